"""The Run page: a run as it happens."""
