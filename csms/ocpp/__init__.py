"""OCPP-J 1.6 and its sockets. This package knows nothing of the store or of sessions.

listener -> connection -> frames -> messages (values, times) -> meter_values
                      <- outbound
"""
