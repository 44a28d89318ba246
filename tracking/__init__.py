"""Image to pose, poses to bouts, and where to send the gantry. Handed the time; no I/O."""
