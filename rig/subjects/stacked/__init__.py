"""The video of several larvae under a fixed camera, whose crop is a stack of one square a larva."""
