"""Random sites on random bad days, to look for an overload that should not be possible."""
