"""The site: its description, and its wiring as sums that must hold."""
