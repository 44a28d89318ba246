"""Whether a rig can run, and what to do if not."""
