"""Gantry controllers on a serial port."""
