"""Replays visits at a site under one strategy, and says what came of it."""
