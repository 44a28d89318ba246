"""Prediction error by S-map (Lorimer et al. 2021): how far movement departs from a library of it."""
