"""A charge point without I/O: OCPP payloads in and out, and time as an argument."""
