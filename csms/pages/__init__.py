"""The dashboard, the driver's page, and the frame of the simulation report."""
