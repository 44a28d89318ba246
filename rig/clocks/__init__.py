"""Keeping time with other instruments: the pulse code, imaging frames and the photodiode."""
