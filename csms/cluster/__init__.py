"""Several servers as one: PostgreSQL says which of them runs a site, and Redis reaches it."""
