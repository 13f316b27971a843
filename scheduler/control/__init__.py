"""The site controller: capacity, plan, allocate, commit."""
