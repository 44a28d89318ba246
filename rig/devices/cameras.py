"""Opening a real camera, built in or from a lab's own package."""

import copy
from pathlib import Path

from drivers.cameras.settings import EMULATED, CameraRequest
from drivers.clock import Clock, SimulatedClock
from drivers.plugins import CAMERAS, find_plugin
from drivers.protocols import Camera, DeviceError, FrameFormat
from rig.config.settings import RigSettings

DEFAULT_FPS = 60.0
BUILT_IN = ("virtual", "footage", "basler", "mikrotron", "kinect", "opencv")
_USUAL_FPS = {"kinect": 30.0, "opencv": 30.0}


def open_camera(settings: RigSettings, clock: Clock, sensor: Camera | None = None) -> Camera:
    """Any driver but virtual and footage. An emulated Mikrotron films, starts and closes `sensor`."""
    camera = settings.camera
    request = CameraRequest(
        width_px=camera.width_px,
        height_px=camera.height_px,
        fps=camera.fps or _USUAL_FPS.get(camera.driver, DEFAULT_FPS),
        exposure_ms=camera.exposure_ms,
        left_px=camera.left_px,
        top_px=camera.top_px,
        trigger=camera.trigger,
        transfer_ms=camera.transfer_ms,
    )
    if camera.driver not in BUILT_IN:
        return _open_plugin(settings, request, clock)
    if settings.films_virtual_arena:
        return _open_emulated_mikrotron(settings, request, clock, sensor)
    if isinstance(clock, SimulatedClock):
        raise DeviceError(f"The {camera.driver} camera runs in real time. Set run.clock to wall.")
    return _open_real(settings, request, clock)


def _open_real(settings: RigSettings, request: CameraRequest, clock: Clock) -> Camera:
    driver, source = settings.camera.driver, Path(settings.camera.source) if settings.camera.source else None
    if driver == "basler":
        from drivers.cameras.basler import BaslerCamera

        return BaslerCamera(request, settings.basler, clock, source if settings.basler.emulated else None)
    if driver == "kinect":
        from drivers.cameras.kinect import KinectCamera

        return KinectCamera(request, settings.kinect, clock, source)
    if driver == "opencv":
        from drivers.cameras.opencv import OpenCvCamera

        return OpenCvCamera(request, settings.opencv, clock)
    from drivers.cameras.mikrotron import MikrotronCamera

    return MikrotronCamera(request, settings.mikrotron, clock)


def _open_emulated_mikrotron(
    settings: RigSettings, request: CameraRequest, clock: Clock, sensor: Camera | None
) -> Camera:
    from drivers.cameras.mikrotron import MikrotronCamera
    from drivers.emulators.eosens import EoSensEmulator
    from drivers.emulators.imaq import ImaqEmulator

    if sensor is None:
        raise DeviceError("The emulated Mikrotron has nothing to film. Start from the beast-emulated preset.")
    eosens, mikrotron = EoSensEmulator(sensor, clock), settings.mikrotron
    if mikrotron.emulated_outage_at_s is not None:
        eosens.cut_power(mikrotron.emulated_outage_at_s, mikrotron.emulated_outage_s)
    return MikrotronCamera(request, mikrotron, clock, ImaqEmulator(eosens, clock, EMULATED))


def _open_plugin(settings: RigSettings, request: CameraRequest, clock: Clock) -> Camera:
    name = settings.camera.driver
    factory = find_plugin(CAMERAS, name, BUILT_IN)
    try:
        camera = factory(request, clock, copy.deepcopy(settings.camera.options))
        frames = getattr(camera, "format", None)
    except DeviceError:
        raise
    except Exception as error:  # a lab's code may fail in any way
        raise DeviceError(
            f"The camera driver {name!r} failed to open: {error!r}. Check camera.options, or ask its author."
        ) from error
    missing = [method for method in ("start", "grab", "close") if not callable(getattr(camera, method, None))]
    if not isinstance(frames, FrameFormat):
        missing.append("format")
    if missing:
        raise DeviceError(
            f"The camera from the driver {name!r} lacks {', '.join(missing)}. It must be a drivers.Camera."
        )
    return camera
