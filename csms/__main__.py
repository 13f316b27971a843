"""Run the command line with `python -m csms`."""

from csms.cli import main

main()
