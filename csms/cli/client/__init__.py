"""What the commands that talk to a running server share."""
