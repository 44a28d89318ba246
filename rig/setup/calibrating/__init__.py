"""Measuring calibrations, keeping them beside the rig file, and putting them in force."""
