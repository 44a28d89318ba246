"""The sticky HDP autoregressive HMM of Wiltschko et al. (2015), which cuts movement into syllables."""
