"""Plays the world: cars, chargers and fleets, in virtual time or over websockets."""
