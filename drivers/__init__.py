"""Devices: what each kind must do, the real ones, footage on disk and the virtual arena.

A driver is a function or class that opens a Camera, Gantry, Projector, Output or Io. Its last argument,
`options`, is its section's table `options` as a dictionary or, if it has a `Settings` struct, as one of
those. It raises DeviceError with the cause and the next step. The clock stands at 0 until the run begins, so
wait by `time.monotonic` while opening.

For `beastrig doctor`, a device may have `describe()`, which gives a dictionary of text, and
`doctor_checks()`, which gives a `rig.Finding` for each check.
"""

import lazy_loader

# The exports are listed in __init__.pyi, and load on first use so that every process starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
