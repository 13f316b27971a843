"""Talks and remembers: OCPP, the store, the HTTP API, events and the command line."""
