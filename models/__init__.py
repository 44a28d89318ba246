"""Behavioural models: arrays in, arrays out, each with a one-step online form."""

import lazy_loader

# The exports are listed in __init__.pyi, and load on first use so that every process starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
