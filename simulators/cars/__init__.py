"""Cars: what each draws under a limit, and how that changes as it fills."""
