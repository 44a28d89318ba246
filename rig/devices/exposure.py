"""Moved."""

from rig.devices.cameras import set_exposure_ms  # noqa: F401
