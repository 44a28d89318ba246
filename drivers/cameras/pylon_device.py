"""Finding a Basler camera and setting its parameters, under their old names or their new."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.cameras.settings import Applied, BaslerSettings, CameraRequest
from drivers.protocols import DeviceError

# The names since SFNC 2.0 come first. pylon's emulator has both, and needs both set.
_EXPOSURE_US = ("ExposureTime", "ExposureTimeAbs")
_RATE = ("AcquisitionFrameRate", "AcquisitionFrameRateAbs")
_RESULTING_RATE = ("ResultingFrameRate", "BslResultingAcquisitionFrameRate", "ResultingFrameRateAbs")
_GAIN = ("Gain", "GainRaw")
_READOUT_US = ("SensorReadoutTime", "ReadoutTimeAbs")
_BYTES_PER_S = ("DeviceLinkThroughputLimit", "GevSCDMT")
_PACKET_BYTES, _PACKET_DELAY = "GevSCPSPacketSize", "GevSCPD"  # the delay is in ticks of the camera's clock
_PACKET_HEADER_BYTES, _GIGE_BYTES_PER_S = 36, 125e6
_FIRST_IMAGE_MS = 5000


def import_pylon(emulated: bool) -> Any:
    """Import and return `pypylon.pylon`, with its camera emulator switched on if `emulated`."""
    if emulated:
        os.environ["PYLON_CAMEMU"] = "1"
    try:
        with warnings.catch_warnings():
            # Its bindings warn as they load, and crash the process if warnings are errors.
            warnings.simplefilter("ignore", DeprecationWarning)
            from pypylon import pylon
    except ImportError as error:
        raise DeviceError(
            f"Basler's library, pypylon, cannot be loaded ({error}). "
            "Install it into beastrig's environment: pip install pypylon"
        ) from error
    return pylon


@contextlib.contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn pylon's exceptions within the block into a DeviceError whose message begins with `doing`."""
    from pypylon import genicam

    try:
        yield
    except genicam.GenericException as error:
        cause = str(error).partition(" : ")[0].strip().rstrip(".")
        raise DeviceError(f"{doing}: {cause}.") from error


class PylonDevice:
    """An open camera. With no serial number, it must be the only one that `transport` finds."""

    def __init__(self, pylon: Any, transport: Any, serial: str) -> None:
        with explained("pylon cannot look for cameras"):
            found = {info.GetSerialNumber(): info for info in transport.EnumerateDevices()}
        if not found:
            raise DeviceError(
                "No Basler camera is found. Check its power and cable, and that pylon Viewer shows it. "
                "A Camera Link model needs a frame grabber, which pylon does not drive."
            )
        if serial not in found and (serial or len(found) > 1):
            wanted = (
                f"No Basler camera has the serial number {serial}" if serial else "There are several Baslers"
            )
            raise DeviceError(f"{wanted}. Set basler.serial to one of: {', '.join(found)}.")
        self.serial = serial or next(iter(found))
        self.model = found[self.serial].GetModelName()
        with explained(f"Close any other program that uses Basler {self.serial}, for it cannot be opened"):
            self.camera = pylon.InstantCamera(transport.CreateDevice(found[self.serial]))
            self.camera.Open()

    def _nodes(self, *names: str) -> list[Any]:
        return [node for name in names if (node := self._node(name)) is not None]

    def _node(self, name: str) -> Any:
        """The named parameter, or None if the camera lacks it.

        Newer pypylon gives a placeholder for a missing one, and older raises.
        """
        from pypylon import genicam

        with contextlib.suppress(genicam.LogicalErrorException):
            if genicam.IsReadable(node := getattr(self.camera, name)):
                return node
        return None

    def read(self, *names: str) -> Any:
        """The value of the first of these parameters that the camera has; None if it has none."""
        return next((node.Value for node in self._nodes(*names)), None)

    def _prefer(self, **values: object) -> None:
        """Set those of these parameters that this model has and can take, and skip the rest."""
        for name, value in values.items():
            for node in self._nodes(name):
                with contextlib.suppress(DeviceError), explained(name):
                    node.Value = value

    def _choose(self, name: str, value: str, setting: str) -> None:
        choices = () if (node := self._node(name)) is None else node.Symbolics
        if value not in choices:
            offered = ", ".join(choices) or "none"
            raise DeviceError(f"The camera has no {name} {value}; it offers {offered}. Change {setting}.")
        node.Value = value

    def _set(self, names: tuple[str, ...], value: float, setting: str, per_unit: float = 1) -> None:
        """Set a number under each of its names. A whole number is rounded down to the camera's step."""
        if not (nodes := self._nodes(*names)):
            raise DeviceError(f"The camera has no {' or '.join(names)}, so {setting} cannot be set.")
        for node in nodes:
            if not node.Min <= value * per_unit <= node.Max:
                raise DeviceError(
                    f"{setting} is {value:g}, but this camera takes {node.Min / per_unit:g} to "
                    f"{node.Max / per_unit:g}. Change it."
                )
        for node in nodes:
            wanted = value * per_unit
            whole = isinstance(node.Value, int)
            node.Value = node.Min + int(wanted - node.Min) // node.Inc * node.Inc if whole else float(wanted)

    def configure(self, request: CameraRequest, settings: BaslerSettings) -> Applied:
        """Set the pixel format, region, exposure, gain and rate or trigger; return what was taken."""
        self._prefer(ExposureAuto="Off", GainAuto="Off", ExposureMode="Timed", AcquisitionMode="Continuous")
        self._choose("PixelFormat", settings.pixel_format, "basler.pixel_format")
        self._prefer(CenterX=False, CenterY=False, OffsetX=0, OffsetY=0)
        left, width = self._set_span("OffsetX", "Width", request.left_px, request.width_px, "left", "width")
        top, height = self._set_span("OffsetY", "Height", request.top_px, request.height_px, "top", "height")
        exposure_ms = self.set_exposure_ms(request.exposure_ms)
        if settings.gain is not None:
            self._set(_GAIN[:1] if self._node(_GAIN[0]) is not None else _GAIN, settings.gain, "basler.gain")
        self._set_packets(settings)  # which bound the rate
        self._prefer(TriggerSelector="FrameStart", TriggerMode="Off")
        self._prefer(AcquisitionFrameRateEnable=request.trigger == "none")
        if request.trigger == "none":
            self._set(_RATE, request.fps, "camera.fps")
            fps = self.read(*_RESULTING_RATE, *_RATE)
        else:
            self._choose("TriggerMode", "On", "camera.trigger")
            self._choose("TriggerSource", settings.trigger_line, "basler.trigger_line")
            self._choose("TriggerActivation", f"{request.trigger.title()}Edge", "camera.trigger")
            fps = request.fps
        self.camera.MaxNumBuffer.Value = settings.buffers
        return Applied(left, top, width, height, fps, exposure_ms)

    def _set_packets(self, settings: BaslerSettings) -> None:
        """Set the packet size and delay, which a GigE camera forgets when it loses power."""
        from pypylon import genicam

        if settings.packet_bytes is not None:
            self._set((_PACKET_BYTES,), settings.packet_bytes, "basler.packet_bytes")
            with contextlib.suppress(genicam.GenericException):  # or pylon may choose anew as it starts
                self.camera.StreamGrabber.AutoPacketSize.Value = False
        if settings.packet_delay_us is not None:
            ticks_per_us = self.timestamp_hz / 1e6
            self._set((_PACKET_DELAY,), settings.packet_delay_us, "basler.packet_delay_us", ticks_per_us)

    @property
    def packets(self) -> tuple[int, float] | None:
        """A GigE camera's packet size in bytes and pause after each in microseconds; otherwise None."""
        if (size := self.read(_PACKET_BYTES)) is None:
            return None
        return size, 1e6 * (self.read(_PACKET_DELAY) or 0) / self.timestamp_hz

    def _set_span(
        self, offset: str, size: str, start_px: int | None, size_px: int, start_name: str, size_name: str
    ) -> tuple[int, int]:
        self._set((size,), size_px, f"camera.{size_name}_px")
        start_px = self._node(offset).Max // 2 if start_px is None else start_px
        self._set((offset,), start_px, f"camera.{start_name}_px")
        return self.read(offset), self.read(size)

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, and return the value read back."""
        self._set(_EXPOSURE_US, exposure_ms, "camera.exposure_ms", per_unit=1000)
        return self.read(*_EXPOSURE_US) / 1000

    @property
    def gain(self) -> float | None:
        """The gain in dB, or in raw units on a camera with only GainRaw; None if it has neither."""
        return self.read(*_GAIN)

    @property
    def timestamp_hz(self) -> float:
        """The tick rate of the camera's clock: as it reports it, or else 1 GHz."""
        return self.read("GevTimestampTickFrequency") or 1e9

    @property
    def transfer_ms(self) -> float:
        """The estimated time from the end of an exposure to the frame's arrival.

        The sensor is read out and sent at once, so the slower of the two decides.
        """
        bytes_per_s = self.read(*_BYTES_PER_S)
        sending_ms = 1000 * self.read("PayloadSize") / bytes_per_s if bytes_per_s else 0.0
        if self.packets:
            size, delay_us = self.packets
            count = self.read("PayloadSize") / (size - _PACKET_HEADER_BYTES)
            sending_ms = max(sending_ms, 1000 * count * (size / _GIGE_BYTES_PER_S + delay_us / 1e6))
        return max((self.read(*_READOUT_US) or 0.0) / 1000, sending_ms)

    def play(self, folder: Path, request: CameraRequest) -> CameraRequest:
        """Have the emulator play this folder's images, and return the request changed to their size."""
        camera = self.camera
        advice = "Set camera.source to a folder that holds only PNG, BMP or TIFF images, all of one size."
        if not folder.is_dir():
            raise DeviceError(f"{folder} is not a folder. {advice}")
        camera.TestImageSelector.Value, camera.ImageFileMode.Value = "Off", "On"
        camera.ImageFilename.Value = str(folder)
        camera.Width.Value, camera.Height.Value = camera.Width.Max, camera.Height.Max
        with camera.GrabOne(_FIRST_IMAGE_MS) as first:
            if not first.GrabSucceeded():
                raise DeviceError(f"pylon's emulator finds no image in {folder}. {advice}")
            return replace(request, width_px=first.Width, height_px=first.Height, left_px=0, top_px=0)

    def close(self) -> None:
        """Release the camera, ignoring any error from pylon."""
        with contextlib.suppress(DeviceError), explained("closing"):
            self.camera.DestroyDevice()
