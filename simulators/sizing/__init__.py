"""Finds how many cars a connection serves, and what fuse a fleet needs, by replaying days."""
