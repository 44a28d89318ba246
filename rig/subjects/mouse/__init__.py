"""A mouse under a depth camera."""
