"""A plate of lanes or wells under a fixed camera, with one larva in each."""
