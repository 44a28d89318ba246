"""The cameras' drivers: the table of built-ins, their base class, and opening one."""

from dataclasses import fields
from pathlib import Path

from drivers.cameras.settings import CameraRequest
from drivers.cameras.timing import check_exposure
from drivers.clock import Clock, SimulatedClock
from drivers.protocols import Camera, DeviceError, Exposable, FrameFormat
from rig.config.driver_traits import CameraTraits
from rig.config.settings import RigSettings
from rig.devices.driver import Driver

BUILT_IN = {
    "virtual": "rig.devices.cameras.virtual:Virtual",
    "footage": "rig.devices.cameras.footage:Footage",
    "basler": "rig.devices.cameras.basler:Basler",
    "mikrotron": "rig.devices.cameras.mikrotron:Mikrotron",
    "kinect": "rig.devices.cameras.kinect:Kinect",
    "opencv": "rig.devices.cameras.opencv:OpenCv",
}
DEFAULT_FPS = CameraTraits.default_fps


class CameraDriver(Driver, CameraTraits):
    """Opens a camera. As it stands, it opens a plug-in's."""

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, not yet started."""
        return self.open_plugin(self.request, clock, "start", "grab", "close", format=FrameFormat)

    @property
    def request(self) -> CameraRequest:
        """What `[camera]` asks of the device."""
        asked = {field.name: getattr(self.settings.camera, field.name) for field in fields(CameraRequest)}
        asked["fps"] = asked["fps"] or self.default_fps
        return CameraRequest(**asked)

    @property
    def source(self) -> Path | None:
        """The file or folder in `camera.source`."""
        return Path(source) if (source := self.settings.camera.source) else None

    def real_time(self, clock: Clock) -> Clock:
        """The clock, unless it is simulated: a real camera cannot keep to that."""
        if isinstance(clock, SimulatedClock):
            raise DeviceError(f"The {self.name} camera runs in real time. Set run.clock to wall.")
        return clock


def open_camera(settings: RigSettings, clock: Clock, sensor: Camera | None = None) -> Camera:
    """The camera, not yet started. One that films the virtual arena starts, reads and closes `sensor`."""
    return CameraDriver.of(settings).open(clock, sensor)


def set_exposure_ms(camera: Camera | None, exposure_ms: float) -> float:
    """Change a running camera's exposure, between grabs and on their thread. Returns the value read back."""
    if camera is None or not isinstance(camera, Exposable):
        raise DeviceError("This camera's exposure cannot be changed while it runs. Set camera.exposure_ms.")
    check_exposure(exposure_ms, camera.format.fps)
    return camera.set_exposure_ms(exposure_ms)
