"""Answers to a charger's calls, a module for each subject. `csms.central.routing` lists them.

A handler takes the charger, the message and the time of its arrival, and returns the reply. It is
`async` only if it must wait for the database.
"""
