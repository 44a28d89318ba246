"""A mouse in depth frames: where it is, which way it faces, and its shape aligned to the spine."""
