"""A plate of lanes or wells under a fixed camera, with a larva in each."""
