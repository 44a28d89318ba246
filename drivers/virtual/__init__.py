"""The virtual BEAST: a simulated larva, camera and gantry behind the protocols of the real devices."""

import lazy_loader

# Reading a rig file imports `settings`, which must not bring numba and OpenCV with it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
