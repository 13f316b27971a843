"""What `fusewise size` needs beside the search: its processes, tables and chart."""
