"""The edge between the controller, which speaks in amps, and OCPP 1.6 charging profiles."""
