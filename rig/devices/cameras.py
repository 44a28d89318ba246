"""The cameras' drivers: a class for each, which gives its traits and opens it."""

from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path

from drivers.cameras.settings import EMULATED, CameraRequest
from drivers.cameras.timing import check_exposure
from drivers.clock import Clock, SimulatedClock
from drivers.protocols import Camera, DeviceError, Exposable, FrameFormat
from rig import plugins
from rig.config.driver_traits import CameraTraits
from rig.config.settings import RigSettings
from rig.devices.driver import Driver
from rig.errors import RigError

BUILT_IN = {
    "virtual": "rig.devices.cameras:Virtual",
    "footage": "rig.devices.cameras:Footage",
    "basler": "rig.devices.cameras:Basler",
    "genicam": "rig.devices.cameras:GenICam",
    "micromanager": "rig.devices.cameras:MicroManager",
    "mikrotron": "rig.devices.cameras:Mikrotron",
    "kinect": "rig.devices.cameras:Kinect",
    "realsense": "rig.devices.cameras:RealSense",
    "opencv": "rig.devices.cameras:OpenCv",
}


class CameraDriver(Driver, CameraTraits):
    """Opens a camera. As it stands, it opens a plug-in's."""

    serves = ""  # which cameras, in a few words
    package = ""  # that it needs, if beastrig does not bring it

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


class Virtual(CameraDriver):
    """The camera of the subject's virtual scene."""

    is_simulated = films_virtual_arena = True

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The scene's own camera."""
        assert sensor is not None
        return sensor


class Footage(CameraDriver):
    """Plays `camera.source` as if it were being filmed."""

    is_simulated = plays_footage = True

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """A camera with the footage's own size, and its rate unless `camera.fps` is set."""
        from drivers.footage import open_footage
        from drivers.footage_camera import FootageCamera

        if not self.source:
            raise RigError("camera.driver is footage, but camera.source names no file. Set it to a video.")
        camera = self.settings.camera
        return FootageCamera(open_footage(self.source, camera.fps, camera.axes), clock)


class Basler(CameraDriver):
    """A Basler camera, through pylon."""

    serves, package = "Basler USB and GigE", "pypylon"

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or pylon's emulator playing the images in `camera.source`."""
        from drivers.cameras.basler import BaslerCamera

        own = self.settings.basler
        return BaslerCamera(self.request, own, self.real_time(clock), self.source if own.emulated else None)


class GenICam(CameraDriver):
    """Any GenICam camera, through its maker's GenTL producer."""

    serves, package = "FLIR, IDS, Ximea, Allied Vision and other GenICam cameras", "harvesters"

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera that `genicam.producer` finds, or GenICam's simulated one."""
        from drivers.cameras.genicam import GenICamCamera

        return GenICamCamera(self.request, self.settings.genicam, self.real_time(clock))


class MicroManager(CameraDriver):
    """Any camera that Micro-Manager has an adapter for."""

    serves, package = "Hamamatsu, Andor, PCO and others that Micro-Manager drives", "pymmcore"

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera of `micromanager.config`, or the demo camera."""
        from drivers.cameras.micromanager import MicroManagerCamera

        return MicroManagerCamera(self.request, self.settings.micromanager, self.real_time(clock))


class Mikrotron(CameraDriver):
    """A Mikrotron EoSens on an NI frame grabber."""

    serves = "an EoSens on an NI frame grabber"

    def __post_init__(self) -> None:
        self.films_virtual_arena = self.settings.mikrotron.interface == EMULATED

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or emulators of it and its grabber that film `sensor`."""
        from drivers.cameras.mikrotron import MikrotronCamera

        own = self.settings.mikrotron
        if not self.films_virtual_arena:
            return MikrotronCamera(self.request, own, self.real_time(clock))
        from drivers.emulators.eosens import EoSensEmulator
        from drivers.emulators.imaq import ImaqEmulator

        if sensor is None:
            raise DeviceError("The emulated Mikrotron has nothing to film. Use the beast-emulated preset.")
        eosens = EoSensEmulator(sensor, clock)
        if own.emulated_outage_at_s is not None:
            eosens.cut_power(own.emulated_outage_at_s, own.emulated_outage_s)
        return MikrotronCamera(self.request, own, clock, ImaqEmulator(eosens, clock, EMULATED))


class Kinect(CameraDriver):
    """The depth camera of a first-generation Kinect, through libfreenect."""

    serves = "depth from a first-generation Kinect"
    gives_depth = True
    default_fps = 30.0

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or fakenect playing the recording in `camera.source`."""
        from drivers.cameras.kinect import KinectCamera

        return KinectCamera(self.request, self.settings.kinect, self.real_time(clock), self.source)


class RealSense(CameraDriver):
    """The depth camera of a RealSense on USB."""

    serves, package = "depth from a RealSense", "pyrealsense2"
    gives_depth = True
    default_fps = 30.0

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera, or the recording in `camera.source`."""
        from drivers.cameras.realsense import RealSenseCamera

        return RealSenseCamera(self.request, self.settings.realsense, self.real_time(clock), self.source)


class OpenCv(CameraDriver):
    """A webcam, stream or video that OpenCV can open."""

    serves = "webcams"
    default_fps = 30.0

    def open(self, clock: Clock, sensor: Camera | None) -> Camera:
        """The camera that `opencv.device` names."""
        from drivers.cameras.opencv import OpenCvCamera

        return OpenCvCamera(self.request, self.settings.opencv, self.real_time(clock))


def real_drivers() -> dict[str, str]:
    """Each built-in driver of real cameras: what it is for, and what is still to install. None is loaded."""
    found = {}
    for name in BUILT_IN:
        if (driver := plugins.find("camera", name)).serves:
            is_missing = driver.package and find_spec(driver.package) is None
            found[name] = driver.serves + (f"; first pip install {driver.package}" if is_missing else "")
    return found


def open_camera(settings: RigSettings, clock: Clock, sensor: Camera | None = None) -> Camera:
    """The camera, not yet started. One that films the virtual arena starts, reads and closes `sensor`."""
    return CameraDriver.of(settings).open(clock, sensor)


def set_exposure_ms(camera: Camera | None, exposure_ms: float) -> float:
    """Change a running camera's exposure, between grabs and on their thread. Returns the value read back."""
    if camera is None or not isinstance(camera, Exposable):
        raise DeviceError("This camera's exposure cannot be changed while it runs. Set camera.exposure_ms.")
    check_exposure(exposure_ms, camera.format.fps)
    return camera.set_exposure_ms(exposure_ms)
