"""Configuration, bus, processes, recording and the command line."""
