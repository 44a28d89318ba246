"""Summaries, reports and comparisons of finished recordings."""
