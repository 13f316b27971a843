"""Decides who charges when. No I/O and no clock: time is an argument."""
