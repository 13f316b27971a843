"""What energy costs, and when."""
