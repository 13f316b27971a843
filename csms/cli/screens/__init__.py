"""What the commands draw in the terminal. Kept apart so that `--help` need not import it."""
