"""What Fusewise remembers: one set of tables, on SQLite or PostgreSQL.

Queries are plain functions of a connection. `Database` runs them off the event loop.
"""
