"""Bout types, found by clustering the postures of bouts."""
