"""The camera driver `basler`."""

from drivers.clock import Clock
from drivers.protocols import Camera
from rig.devices.cameras import CameraDriver


class Basler(CameraDriver):
    """A Basler camera, through pylon."""

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or pylon's emulator playing the images in `camera.source`."""
        from drivers.cameras.basler import BaslerCamera

        own = self.settings.basler
        return BaslerCamera(self.request, own, self.real_time(clock), self.source if own.emulated else None)
