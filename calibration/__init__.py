"""Transforms between pixels, the gantry and the arena."""
