"""What happens at the sites, for whoever listens: one bus, and publishers that read from it."""
