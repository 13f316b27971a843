"""What a site takes from the grid: caps, its billed peak, its sun and its battery."""
