"""The marked renewal process of Johnson et al. 2019: when the next bout comes, and of which type it is."""
