"""Prediction error: how far movement departs from a baseline, by an S-map."""
