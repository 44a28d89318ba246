"""Finding a RealSense or opening its recording, and setting up the depth sensor."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.cameras.settings import CameraRequest, RealSenseSettings
from drivers.protocols import DeviceError, FrameFormat

_SOFTWARE_ONLY = 0x1FF  # RS2_PRODUCT_LINE_ANY and RS2_PRODUCT_LINE_SW_ONLY


def import_realsense() -> Any:
    """Import and return `pyrealsense2`."""
    try:
        import pyrealsense2
    except ImportError as error:
        raise DeviceError(
            f"RealSense's library, pyrealsense2, cannot be loaded ({error}). Install it into beastrig's "
            "environment: pip install pyrealsense2. On Linux it also needs: apt install libusb-1.0-0"
        ) from error
    return pyrealsense2


def new_context(emulated: bool) -> Any:
    """The library's list of cameras. It never searches the network, nor even USB if `emulated`."""
    options = {"dds": {"enabled": False}} | ({"device-mask": _SOFTWARE_ONLY} if emulated else {})
    with explained("RealSense's library does not start"):
        return import_realsense().context(json.dumps(options))


@contextlib.contextmanager
def explained(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the library's exceptions within the block into a DeviceError that begins with `doing`."""
    try:
        yield
    except RuntimeError as error:
        raise DeviceError(f"{doing}: {' '.join(str(error).split()).rstrip('.')}. {advice}".strip()) from error


class DepthSensor:
    """The depth sensor of a camera or a recording. With no serial number, the camera must be the only one."""

    def __init__(
        self,
        context: Any,
        request: CameraRequest,
        settings: RealSenseSettings,
        serial: str,
        recording: Path | None,
    ) -> None:
        self._rs = rs = import_realsense()
        self._is_recording, self._is_open = recording is not None, False
        self._device = self._load(context, recording) if recording else self._find(context, serial)
        with explained(
            "The RealSense cannot be set up", "Close other programs that use it, or plug it in again."
        ):
            self.model = self._info(self._device, "name") or "RealSense"
            self.serial = self._info(self._device, "serial_number")
            self.usb = self._info(self._device, "usb_type_descriptor")
            self._sensor, self._profile = self._choose(request)
            self.exposure_ms = 0.0 if recording else self._set_up(request, settings)  # 0: not known
            self.unit_mm = 1000 * self._sensor.get_option(rs.option.depth_units)
            lens = self._profile.get_intrinsics()
        self.lens = f"focal length {lens.fx:.1f} x {lens.fy:.1f} px, centre ({lens.ppx:.1f}, {lens.ppy:.1f})"
        width_px, height_px, fps = _mode(self._profile)
        focal_px = round((lens.fx + lens.fy) / 2, 2) or None
        self.format = FrameFormat(width_px, height_px, float(fps), "uint16", focal_px)

    def _info(self, device: Any, name: str) -> str:
        field = getattr(self._rs.camera_info, name)
        return device.get_info(field) if device.supports(field) else ""

    def _load(self, context: Any, recording: Path) -> Any:
        advice = "Set camera.source to a .db3 file from RealSense Viewer."
        if not recording.is_file():
            raise DeviceError(f"{recording} is not a file. {advice}")
        with explained(f"{recording.name} cannot be played", advice):
            return context.load_device(str(recording))

    def _find(self, context: Any, serial: str) -> Any:
        advice = "Close other programs that use it. On Linux, install librealsense's udev rules."
        with explained("The RealSense cannot be opened", advice):
            found = {self._info(each, "serial_number"): each for each in context.query_devices()}
        if not found:
            raise DeviceError(
                "No RealSense is found on USB. Check its cable, and that RealSense Viewer shows it. "
                "The network is not searched."
            )
        if serial not in found and (serial or len(found) > 1):
            wanted = (
                f"No RealSense has the serial number {serial}" if serial else "There are several RealSenses"
            )
            raise DeviceError(f"{wanted}. Set realsense.serial to one of: {', '.join(found)}.")
        return found[serial or next(iter(found))]

    def _choose(self, request: CameraRequest) -> tuple[Any, Any]:
        """The sensor and the stream of the size and rate asked for; of a recording, the one it has."""
        streams = {
            _mode(video := profile.as_video_stream_profile()): (sensor, video)
            for sensor in self._device.query_sensors()
            for profile in sensor.get_stream_profiles()
            if (profile.stream_type(), profile.format()) == (self._rs.stream.depth, self._rs.format.z16)
        }
        if not streams:
            raise DeviceError(
                f"{self.model} has no depth stream. Choose a depth camera, or a recording of one."
            )
        if (wanted := (request.width_px, request.height_px, request.fps)) in streams:
            return streams[wanted]  # type: ignore[index]
        if self._is_recording:
            return next(iter(streams.values()))
        rates: dict[str, list[str]] = {}
        for width_px, height_px, fps in sorted(streams):
            rates.setdefault(f"{width_px} x {height_px}", []).append(str(fps))
        offered = "; ".join(f"{size} at {', '.join(each)}" for size, each in rates.items())
        usb = (
            " It is on USB 2, and offers more on a USB 3 port and cable." if self.usb.startswith("2") else ""
        )
        raise DeviceError(
            "The RealSense has no depth of {} x {} at {:g} fps. ".format(*wanted)
            + f"Set camera.width_px, height_px and fps to one of: {offered}.{usb}"
        )

    def _set_up(self, request: CameraRequest, settings: RealSenseSettings) -> float:
        """Set what another program may have left changed, and return the exposure if it is fixed."""
        sensor, option = self._sensor, self._rs.option
        switches = {option.emitter_enabled: True, option.enable_auto_exposure: settings.auto_exposure}
        for switch, is_on in switches.items():
            if sensor.supports(switch):
                sensor.set_option(switch, float(is_on))
        if settings.laser_power is not None:
            self._set(option.laser_power, settings.laser_power, "realsense.laser_power")
        if settings.auto_exposure:
            return 0.0
        return self._set(option.exposure, request.exposure_ms, "camera.exposure_ms", per_unit=1000)

    def _set(self, option: Any, value: float, setting: str, per_unit: float = 1) -> float:
        if not self._sensor.supports(option):
            raise DeviceError(f"{setting} cannot be set on the {self.model}. Leave that to the camera.")
        limits = self._sensor.get_option_range(option)
        if not limits.min <= value * per_unit <= limits.max:
            raise DeviceError(
                f"{setting} is {value:g}, but this camera takes {limits.min / per_unit:g} to "
                f"{limits.max / per_unit:g}. Change it."
            )
        self._sensor.set_option(option, value * per_unit)
        return self._sensor.get_option(option) / per_unit

    def start(self, queue: Any) -> None:
        """Begin putting depth frames into this queue."""
        with explained("The RealSense does not start", "Close other programs that use it."):
            self._sensor.open(self._profile)
            self._is_open = True
            self._sensor.start(queue)

    @property
    def has_ended(self) -> bool:
        """Whether it is a recording that is not playing."""
        return self._is_recording and self._device.current_status() == self._rs.playback_status.stopped

    def close(self) -> None:
        """Stop the stream, ignoring any error from the library."""
        was_open, self._is_open = self._is_open, False
        for step in (self._sensor.stop, self._sensor.close) if was_open else ():
            with contextlib.suppress(RuntimeError):
                step()


def _mode(profile: Any) -> tuple[int, int, int]:
    return profile.width(), profile.height(), profile.fps()
