"""The camera driver `kinect`."""

from drivers.clock import Clock
from drivers.protocols import Camera
from rig.devices.cameras import CameraDriver


class Kinect(CameraDriver):
    """The depth camera of a first-generation Kinect, through libfreenect."""

    gives_depth = True
    default_fps = 30.0

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or fakenect playing the recording in `camera.source`."""
        from drivers.cameras.kinect import KinectCamera

        return KinectCamera(self.request, self.settings.kinect, self.real_time(clock), self.source)
