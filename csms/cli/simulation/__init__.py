"""The parts of `fusewise simulate` that are too heavy to load for `--help`."""
