"""What a running server tells those who watch it: metrics, readiness and its log."""
