"""Answers the chargers: keeps the book of sessions, and tells the controller what it hears."""
