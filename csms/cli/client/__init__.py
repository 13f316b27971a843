"""The commands that talk to a running server, a module for each subject, and their `api`."""
