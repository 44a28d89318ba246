"""The I/O device's lines in an experiment: recorded, waited for and set."""
