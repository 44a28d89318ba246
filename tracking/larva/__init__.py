"""Finds a larval zebrafish in an image and measures its pose."""

from tracking.larva.tracker import LarvaTracker

__all__ = ["LarvaTracker"]
