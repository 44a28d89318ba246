"""Users' files: reading their tables, and never overwriting them."""
