"""The operator's HTTP API. `app` puts it together from `routes`, a module for each subject."""
