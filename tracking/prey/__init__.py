"""Small objects around a larva just before a bout: where they are, how large, and how they move."""
