"""The camera driver `virtual`."""

from drivers.clock import Clock
from drivers.protocols import Camera
from rig.devices.cameras import CameraDriver


class Virtual(CameraDriver):
    """The camera of the subject's virtual scene."""

    is_simulated = films_virtual_arena = True

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The scene's own camera."""
        assert sensor is not None
        return sensor
