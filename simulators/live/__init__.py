"""The simulated chargers and cars in real time, over real websockets."""
