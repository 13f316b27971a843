"""Planning: who should get how much current, and when."""
