"""The neural HMM: states of a neural population, and the swimming that they imply."""
