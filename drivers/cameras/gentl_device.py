"""Finding a camera through one GenTL producer, and reaching its features through harvesters."""

import contextlib
import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from drivers.cameras.features import EXPOSURE_US, RATE, Features
from drivers.cameras.pixel_formats import readable
from drivers.cameras.settings import Applied, CameraRequest, GenICamSettings
from drivers.protocols import DeviceError


def import_harvesters() -> Any:
    """Import and return `harvesters.core`."""
    try:
        with warnings.catch_warnings():
            # Its bindings warn as they load, and crash the process if warnings are errors.
            warnings.simplefilter("ignore", DeprecationWarning)
            from harvesters import core
    except ImportError as error:
        raise DeviceError(
            f"The GenICam library, harvesters, cannot be loaded ({error}). "
            "Install it into beastrig's environment: pip install harvesters"
        ) from error
    return core


def installed_producers() -> list[Path]:
    """The producers that camera makers' installers have announced. None is loaded."""
    folders = filter(None, os.environ.get("GENICAM_GENTL64_PATH", "").split(os.pathsep))
    return sorted({file for folder in folders for file in Path(folder).glob("*.cti")})


def producer_of(settings: GenICamSettings) -> Path:
    """The one producer to load. It is never guessed, since a GigE producer searches the network."""
    if settings.emulated:
        import genicam

        return Path(genicam.__file__).with_name("viky.cti")
    if Path(settings.producer).is_file():
        return Path(settings.producer)
    problem = f"{settings.producer} is not a file" if settings.producer else "genicam.producer is not set"
    if found := installed_producers():
        raise DeviceError(f"{problem}. Set it to your camera maker's, of: {', '.join(map(str, found))}.")
    raise DeviceError(
        f"{problem}, and no GenTL producer is installed. Install the camera maker's software with its "
        "GenTL option, and set genicam.producer to its 64-bit .cti file."
    )


def _cause(error: object) -> str:
    return str(error).partition(" : ")[0].strip().rstrip(".")


@contextlib.contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn GenICam's exceptions within the block into a DeviceError whose message begins with `doing`."""
    from genicam import genapi, gentl

    try:
        yield
    except (genapi.GenericException, gentl.GenericException) as error:
        raise DeviceError(f"{doing}: {_cause(error)}.") from error


def optional(module: Any, name: str) -> Any:
    """A fact about a buffer, stream or device, or None if this producer does not give it."""
    from genicam import gentl

    try:
        return getattr(module, name)
    except gentl.GenericException:
        return None


class _Node:
    """A GenApi feature under the names that `Features` uses."""

    def __init__(self, node: Any) -> None:
        self._node = node

    Min = property(lambda self: self._node.min)
    Max = property(lambda self: self._node.max)
    Inc = property(lambda self: self._node.inc)
    Symbolics = property(lambda self: self._node.symbolics)

    @property
    def Value(self) -> Any:
        return self._node.value

    @Value.setter
    def Value(self, value: Any) -> None:
        node = self._node
        if isinstance(present := node.value, float) and node.has_inc():
            value = min(node.min + round((value - node.min) / node.inc) * node.inc, node.max)
        elif isinstance(present, str) != isinstance(value, str):  # makers differ on a switch's type
            value = ("On" if value else "Off") if isinstance(present, str) else value == "On"
        node.value = value


class GenTlDevice(Features):
    """An open camera. With no serial number, it must be the only one that the producer finds."""

    section = "genicam"
    explained = staticmethod(explained)

    def __init__(self, core: Any, producer: Path, serial: str) -> None:
        # harvesters only logs why a producer does not load, and would print that to the terminal.
        logger, self._log = logging.Logger("harvesters", logging.WARNING), BufferingHandler(100)
        logger.addHandler(self._log)
        self._harvester = core.Harvester(config=core.ParameterSet({core.ParameterKey.LOGGER: logger}))
        try:
            self._open(core, self._find(producer, serial))
        except BaseException:
            self.close()
            raise

    def _find(self, producer: Path, serial: str) -> Any:
        with explained(f"{producer.name} cannot look for cameras"):
            self._harvester.add_file(str(producer))
            self._harvester.update()
        found: dict[str, Any] = {}
        for info in self._harvester.device_info_list:  # one camera may be seen through two network cards
            found.setdefault(info.property_dict["serial_number"] or info.property_dict["id_"], info)
        if not found and self._log.buffer:
            raise DeviceError(
                f"The producer {producer} does not work ({_cause(self._log.buffer[0].getMessage())}). Set "
                "genicam.producer to a 64-bit .cti file, where its maker's installer put it."
            )
        if not found:
            raise DeviceError(
                f"{producer.name} finds no camera. Check its power and cable, and that its maker's viewer "
                "shows it. Most producers see only their own maker's cameras, and either USB or GigE."
            )
        if serial not in found and (serial or len(found) > 1):
            wanted = f"No camera has the serial number {serial}" if serial else "There are several cameras"
            listed = ", ".join(f"{key} ({info.property_dict['model']})" for key, info in found.items())
            raise DeviceError(f"{wanted}. Set genicam.serial to one of: {listed}.")
        self.serial = serial or next(iter(found))
        facts = found[self.serial].property_dict
        self.model = " ".join(filter(None, (facts["vendor"], facts["model"])))
        return found[self.serial]

    def _open(self, core: Any, info: Any) -> None:
        config = core.ParameterSet({core.ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            with explained(f"Close any other program that uses {self.model}, for it cannot be opened"):
                self.acquirer = self._harvester.create(info, config=config)
        finally:
            if on_interrupt is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, on_interrupt)  # harvesters takes Ctrl-C for itself
        self._features = self.acquirer.remote_device.node_map

    def _node(self, name: str) -> Any:
        from genicam import genapi

        with contextlib.suppress(genapi.LogicalErrorException):
            if genapi.is_readable(node := self._features.get_node(name)):
                return _Node(node)
        return None

    def set_up(self, request: CameraRequest, settings: GenICamSettings) -> Applied:
        """Set the user's own features and then the request; return what was taken."""
        self._prefer(ImageCompressionMode="Off", GenDCStreamingMode="Off")
        for name, value in settings.features.items():
            self._set_own(name, value)
        offered = self.choices("PixelFormat")
        usable = readable(offered)
        if not usable or (settings.pixel_format in offered and settings.pixel_format not in usable):
            raise DeviceError(
                f"The pixel format {settings.pixel_format or ', '.join(offered)} cannot be read. Set "
                f"genicam.pixel_format to mono, Bayer or 8-bit RGB: {', '.join(usable) or 'it has none'}."
            )
        self.acquirer.num_buffers = max(settings.buffers, self.acquirer.min_num_buffers)
        applied = self.configure(request, settings, settings.pixel_format or usable[0])
        if self.read("ExposureAuto") not in (None, "Off"):
            raise DeviceError(
                "The camera's automatic exposure cannot be switched off. Load its default settings in its "
                "maker's viewer."
            )
        return applied

    def _set_own(self, name: str, value: bool | float | str) -> None:
        from genicam import genapi

        setting = f"genicam.features.{name}"
        with explained(f"{setting} cannot be set to {value!r}"):
            with contextlib.suppress(genapi.LogicalErrorException):
                if isinstance(command := self._features.get_node(name), genapi.ICommand):
                    if value:
                        command.execute()
                    return
            if self._node(name) is None:
                raise DeviceError(
                    f"The camera has no {name} to set. Remove {setting}, or check its spelling."
                )
            self._features.get_node(name).from_string(str(int(value) if isinstance(value, bool) else value))

    def _set_first_exposure(self, exposure_ms: float) -> None:
        if not (nodes := self._nodes(*EXPOSURE_US)):
            return
        if 1000 * exposure_ms > nodes[0].Max:  # the rate that was left in the camera may bound it
            self._prefer(AcquisitionFrameRateEnable=False, AcquisitionFrameRateEnabled=False)
            self._prefer(**{name: node.Min for name in RATE for node in self._nodes(name)})
        self.set_exposure_ms(exposure_ms)

    def _set_rate(self, fps: float) -> None:
        if self._nodes(*RATE):
            super()._set_rate(fps)

    @property
    def timestamp_hz(self) -> float:
        """The tick rate of the camera's clock: as it or its producer reports it, or else 1 GHz."""
        stated = self.read("GevTimestampTickFrequency", "DeviceTimestampFrequency")
        return stated or optional(self.acquirer.device.module, "timestamp_frequency") or 1e9

    def expect_present(self) -> None:
        """Raise DeviceError if the camera no longer answers. A producer need not say that it has gone."""
        with explained("The camera was disconnected"):
            self._features.get_node("Width").get_value(False, True)  # past the cache

    def close(self) -> None:
        """Release the camera and the producer, ignoring their errors."""
        harvester = self._harvester
        for acquirer in list(harvester.image_acquirers):
            with contextlib.suppress(DeviceError), explained("closing"):
                acquirer.destroy()
        harvester.image_acquirers.clear()  # so that one that failed does not keep the producer open
        with contextlib.suppress(DeviceError), explained("closing"):
            harvester.reset()
