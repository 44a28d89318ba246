"""The camera driver `opencv`."""

from drivers.clock import Clock
from drivers.protocols import Camera
from rig.devices.cameras import CameraDriver


class OpenCv(CameraDriver):
    """A webcam, stream or video that OpenCV can open."""

    default_fps = 30.0

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera that `opencv.device` names."""
        from drivers.cameras.opencv import OpenCvCamera

        return OpenCvCamera(self.request, self.settings.opencv, self.real_time(clock))
