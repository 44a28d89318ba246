"""Process priority and signals, on Linux and on Windows."""
