"""Protocols and closed-loop rules: what happens to the animal, and when."""
