"""Prices, costs, caps and power targets in the running server, and what ties them to a site."""
