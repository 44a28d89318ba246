"""Recordings, models and comparisons as self-contained pages of figures."""
