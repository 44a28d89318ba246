"""Where the gantry is, and where to send it. Handed the time; no I/O."""
