"""I/O devices: named digital and analog lines, in and out."""
