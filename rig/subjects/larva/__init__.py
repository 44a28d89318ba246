"""One freely swimming larva, which a gantry may follow."""
