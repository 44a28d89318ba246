"""The camera driver `footage`."""

from drivers.clock import Clock
from drivers.protocols import Camera
from rig.devices.cameras import CameraDriver
from rig.errors import RigError


class Footage(CameraDriver):
    """Plays `camera.source` as if it were being filmed."""

    is_simulated = plays_footage = True

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """A camera with the footage's own size, and its rate unless `camera.fps` is set."""
        from drivers.footage import open_footage
        from drivers.footage_camera import FootageCamera

        if not self.source:
            raise RigError("camera.driver is footage, but camera.source names no file. Set it to a video.")
        return FootageCamera(open_footage(self.source, self.settings.camera.fps), clock)
