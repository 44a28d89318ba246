"""Loading a camera into Micro-Manager's core, and setting it up."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.cameras.settings import Applied, CameraRequest, MicroManagerSettings
from drivers.protocols import DeviceError

_MISMATCH = re.compile(r"device interface version \(\D*(\d+)\D+(\d+)")


def import_pymmcore() -> Any:
    """Import and return `pymmcore`."""
    try:
        with warnings.catch_warnings():
            # Its bindings warn as they load, and crash the process if warnings are errors.
            warnings.simplefilter("ignore", DeprecationWarning)
            import pymmcore
    except ImportError as error:
        raise DeviceError(
            f"Micro-Manager's library, pymmcore, cannot be loaded ({error}). "
            "Install it into beastrig's environment: pip install pymmcore"
        ) from error
    return pymmcore


@contextlib.contextmanager
def explained(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the core's exceptions, which are Python's own, into a DeviceError that begins with `doing`."""
    try:
        yield
    except (RuntimeError, OSError, ValueError, IndexError, MemoryError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        if versions := _MISMATCH.search(cause):
            raise DeviceError(
                f"This Micro-Manager has device interface {versions[2]}, but pymmcore needs {versions[1]}. "
                f"Install a pymmcore whose version has {versions[2]} as its fourth number, or a "
                f"Micro-Manager whose About box says Device API version {versions[1]}."
            ) from error
        raise DeviceError(f"{doing}: {cause}. {advice}".strip()) from error


class MmDevice:
    """The camera of a configuration file, or the demo camera, in a core of its own."""

    def __init__(self, library: Any, settings: MicroManagerSettings) -> None:
        self._settings, self.core = settings, library.CMMCore()
        self.core.enableStderrLog(False)
        try:
            self._load_demo() if settings.emulated else self._load(Path(settings.config))
            self.core.setAutoShutter(False)  # or filming would open a microscope's shutter
            if not (label := self.core.getCameraDevice()):
                raise DeviceError(
                    f"{settings.config} has no default camera. Add one in Micro-Manager's hardware wizard."
                )
            self.label = label
            self.model = f"{self.core.getDeviceLibrary(label)} {self.core.getDeviceName(label)}"
        except BaseException:
            self.close()
            raise

    def _load_demo(self) -> None:
        try:
            from mm_test_adapters import device_adapter_path
        except ImportError as error:
            raise DeviceError("The demo camera is not installed: pip install mm-test-adapters") from error
        self.core.setDeviceAdapterSearchPaths([device_adapter_path()])
        with explained("The demo camera cannot be loaded"):
            self.core.loadDevice("Camera", "DemoCamera", "DCam")
            self.core.initializeAllDevices()
            self.core.setCameraDevice("Camera")

    def _load(self, config: Path) -> None:
        if not config.is_file():
            problem = f"{config} is not a file" if self._settings.config else "micromanager.config is not set"
            raise DeviceError(
                f"{problem}. In Micro-Manager's hardware wizard, save a configuration with the camera "
                "alone, and set micromanager.config to it."
            )
        folder = Path(self._settings.folder or config.parent).resolve()
        if not any(folder.glob("*mmgr_dal_*")):
            raise DeviceError(
                f"{folder} holds no device adapters. Set micromanager.folder to Micro-Manager's own."
            )
        self.core.setDeviceAdapterSearchPaths([str(folder)])
        if str(folder) not in (path := os.environ.get("PATH", "")).split(os.pathsep):
            os.environ["PATH"] = f"{path}{os.pathsep}{folder}"  # where Windows seeks the maker's libraries
        advice = "Close Micro-Manager, switch the camera on, and check that Micro-Manager can load this file."
        with explained(f"{config.name} cannot be loaded", advice):
            self.core.loadSystemConfiguration(str(config))

    def configure(self, request: CameraRequest) -> Applied:
        """Set the properties, region, exposure and any rate; return what was taken, but for the rate."""
        core, settings = self.core, self._settings
        for name, value in settings.properties.items():
            self._set(name, value, f"micromanager.properties.{name}")
        with explained("The camera refuses the region", "Change camera.width_px and height_px."):
            core.clearROI()
            left = _start_px(request.left_px, request.width_px, core.getImageWidth(), "left", "width")
            top = _start_px(request.top_px, request.height_px, core.getImageHeight(), "top", "height")
            if (request.width_px, request.height_px) != (core.getImageWidth(), core.getImageHeight()):
                core.setROI(left, top, request.width_px, request.height_px)
        with explained("The camera refuses the exposure", "Change camera.exposure_ms."):
            core.setExposure(request.exposure_ms)
        if settings.rate_property and request.trigger == "none":
            self._set(settings.rate_property, request.fps, "camera.fps or micromanager.rate_property")
        with explained("The camera cannot be read"):
            core.waitForDevice(self.label)
            size = core.getBytesPerPixel()
            self.dtype, self.bits = "uint16" if size == 2 else "uint8", core.getImageBitDepth()
            kind = size, core.getNumberOfComponents()
            if kind not in ((1, 1), (2, 1), (4, 4)) or core.getNumberOfCameraChannels() != 1:
                raise DeviceError(
                    "The camera must give one image at a time, in 8 or 16 bits of grey or in 32-bit colour. "
                    "Set its PixelType in micromanager.properties."
                )
            left, top = core.getROI()[:2]
            return Applied(left, top, core.getImageWidth(), core.getImageHeight(), 0.0, core.getExposure())

    def _set(self, name: str, value: float | str, setting: str) -> None:
        core, label = self.core, self.label
        if not core.hasProperty(label, name):
            offered = ", ".join(core.getDevicePropertyNames(label))
            raise DeviceError(f"The camera has no property {name}; it has {offered}. Change {setting}.")
        if core.isPropertyReadOnly(label, name):  # the core would let this pass
            raise DeviceError(f"The camera's {name} cannot be set. Change {setting}.")
        choices = ", ".join(core.getAllowedPropertyValues(label, name))
        advice = f"It offers {choices}. Change {setting}." if choices else f"Change {setting}."
        with explained(f"The camera refuses {name} = {value}", advice):
            core.setProperty(label, name, value if isinstance(value, str) else f"{value:.12g}")

    def make_room(self, frames: int) -> None:
        """Size the core's circular buffer to hold at least this many frames."""
        with explained("Micro-Manager has no room for the frames", "Lower micromanager.buffers."):
            self.core.setCircularBufferMemoryFootprint(1 + frames * self.core.getImageBufferSize() // 2**20)

    def close(self) -> None:
        """Stop and unload the devices, ignoring their errors."""
        for step in (self.core.stopSequenceAcquisition, self.core.unloadAllDevices):
            with contextlib.suppress(DeviceError), explained("closing"):
                step()


def _start_px(start_px: int | None, size_px: int, whole_px: int, start_name: str, size_name: str) -> int:
    """Where the region begins. Adapters do not all refuse one that leaves the sensor."""
    if (start_px or 0) + size_px > whole_px:
        placed = f" from camera.{start_name}_px {start_px}" if start_px else ""
        raise DeviceError(
            f"camera.{size_name}_px is {size_px}{placed}, but the camera has {whole_px}. Change it."
        )
    return (whole_px - size_px) // 2 if start_px is None else start_px
