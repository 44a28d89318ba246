"""The rig: what joins devices, tracking and models into a program, and what plug-ins build on."""

import lazy_loader

from rig import released

released.install()

# The exports are listed in __init__.pyi, and load on first use so that every process starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
