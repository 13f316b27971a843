"""Runs a live car park on the screen, for `emulate` and `demo`."""
