"""Learning from sessions as they end, so that the next ones can be foreseen."""
