"""`fusewise simulate`: its inputs, tables, traces and report."""
