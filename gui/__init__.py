"""The operator's console: a client of the bus and a reader of recordings."""
