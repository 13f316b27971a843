"""Each module has a `router`, which `csms.api.app` mounts under /api/v1."""
