"""Devices imitated at their lowest level, so that the real drivers run unchanged."""
