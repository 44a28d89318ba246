"""Other programs' files: reading them into our units and signs, and writing ours for them."""
