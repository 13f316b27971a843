"""`fusewise demo`: its site, its drivers and the day behind it."""
