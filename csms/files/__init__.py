"""Reads the files that people write and export, as they really save them."""
