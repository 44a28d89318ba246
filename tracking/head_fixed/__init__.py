"""A larva held in agarose under a fixed camera, of which the tail, the eyes or both are in view."""
