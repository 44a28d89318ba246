"""Cameras and gantries: their protocols, footage on disk and the virtual arena."""
