"""`fusewise size`: its processes, tables and chart."""
