"""SLEAP's projects, analysis HDF5 and CSV."""
