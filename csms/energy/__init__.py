"""All that a running site has beyond its fuses: prices, costs, caps, targets and forecasts."""
