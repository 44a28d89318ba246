"""Setting a GenICam camera's features, under their standard names, their older ones or a maker's own."""

import contextlib
from abc import ABC, abstractmethod
from typing import Any

from drivers.cameras.settings import Applied, CameraRequest, FeatureSettings
from drivers.protocols import DeviceError

# The names since SFNC 2.0 come first. pylon's emulator has both, and needs both set.
EXPOSURE_US = ("ExposureTime", "ExposureTimeAbs")
RATE = ("AcquisitionFrameRate", "AcquisitionFrameRateAbs")
_RESULTING_RATE = (
    "ResultingFrameRate",
    "BslResultingAcquisitionFrameRate",
    "ResultingFrameRateAbs",
    "AcquisitionResultingFrameRate",
    "CurrentAcquisitionFrameRate",
)
_GAIN = ("Gain", "GainRaw")
_READOUT_US = ("SensorReadoutTime", "ReadoutTimeAbs")
_BYTES_PER_S = ("DeviceLinkThroughputLimit", "GevSCDMT", "StreamBytesPerSecond")
_PACKET_BYTES, _PACKET_DELAY = "GevSCPSPacketSize", "GevSCPD"  # the delay is in ticks of the camera's clock
_PACKET_HEADER_BYTES, _GIGE_BYTES_PER_S = 36, 125e6


class Features(ABC):
    """The features of an open camera. A subclass reaches them through its library.

    A feature has `Value`, and by its type `Min`, `Max`, `Inc` or `Symbolics`, as in pylon.
    """

    section: str  # of the rig file, for messages
    model: str
    serial: str

    @abstractmethod
    def _node(self, name: str) -> Any:
        """The named feature, or None if the camera lacks it or it cannot be read now."""

    @abstractmethod
    def explained(self, doing: str) -> contextlib.AbstractContextManager[None]:
        """Turn the library's exceptions within the block into a DeviceError that begins with `doing`."""

    @abstractmethod
    def close(self) -> None:
        """Release the camera, ignoring any error from the library."""

    def _nodes(self, *names: str) -> list[Any]:
        return [node for name in names if (node := self._node(name)) is not None]

    def read(self, *names: str) -> Any:
        """The value of the first of these features that the camera has; None if it has none."""
        return next((node.Value for node in self._nodes(*names)), None)

    def choices(self, name: str) -> tuple[str, ...]:
        """The values that this feature offers; none if the camera lacks it."""
        return () if (node := self._node(name)) is None else tuple(node.Symbolics)

    def _prefer(self, **values: object) -> None:
        """Set those of these features that this model has and can take, and skip the rest."""
        for name, value in values.items():
            for node in self._nodes(name):
                with contextlib.suppress(DeviceError), self.explained(name):
                    node.Value = value

    def _choose(self, name: str, value: str, setting: str) -> None:
        if value not in (choices := self.choices(name)):
            offered = ", ".join(choices) or "none"
            raise DeviceError(f"The camera has no {name} {value}; it offers {offered}. Change {setting}.")
        if self.read(name) != value:  # one with a single choice may be read-only
            self._node(name).Value = value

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
            wanted = float(value * per_unit)
            if isinstance(node.Value, int):
                wanted = node.Min + int(wanted - node.Min) // node.Inc * node.Inc
            if node.Value != wanted:  # a fixed one is read-only
                node.Value = wanted

    def configure(self, request: CameraRequest, settings: FeatureSettings, pixel_format: str) -> Applied:
        """Set the pixel format, region, exposure, gain and rate or trigger; return what was taken."""
        self._prefer(ExposureAuto="Off", GainAuto="Off", ExposureMode="Timed", AcquisitionMode="Continuous")
        self._choose("PixelFormat", pixel_format, f"{self.section}.pixel_format")
        self._prefer(CenterX=False, CenterY=False, OffsetX=0, OffsetY=0)
        self._set_span("OffsetX", "Width", request.left_px, request.width_px, "left", "width")
        self._set_span("OffsetY", "Height", request.top_px, request.height_px, "top", "height")
        self._set_first_exposure(request.exposure_ms)
        if settings.gain is not None:
            names = _GAIN[:1] if self._node(_GAIN[0]) is not None else _GAIN
            self._set(names, settings.gain, f"{self.section}.gain")
        self._set_packets(settings)  # which bound the rate
        self._prefer(TriggerSelector=self._frame_trigger(), TriggerMode="Off")
        is_free = request.trigger == "none"
        self._prefer(
            AcquisitionFrameRateAuto="Off",
            AcquisitionFrameRateEnable=is_free,
            AcquisitionFrameRateEnabled=is_free,
            AcquisitionFrameRateMode="On" if is_free else "Off",
        )
        if is_free:
            self._set_rate(request.fps)
        else:
            self._choose("TriggerMode", "On", "camera.trigger")
            self._choose("TriggerSource", settings.trigger_line, f"{self.section}.trigger_line")
            self._choose("TriggerActivation", f"{request.trigger.title()}Edge", "camera.trigger")
        return self.applied(request)

    def applied(self, request: CameraRequest) -> Applied:
        """The region, rate and exposure in force. A rate or exposure that the camera does not state is 0."""
        fps = self.read(*_RESULTING_RATE, *RATE) if request.trigger == "none" else request.fps
        region = (self.read(name) or 0 for name in ("OffsetX", "OffsetY", "Width", "Height"))
        left, top, width, height = region
        return Applied(left, top, width, height, float(fps or 0), (self.read(*EXPOSURE_US) or 0) / 1000)

    def _frame_trigger(self) -> str:
        """The trigger that starts each frame, which some makers call ExposureStart."""
        offered = self.choices("TriggerSelector")
        return "ExposureStart" if "ExposureStart" in offered and "FrameStart" not in offered else "FrameStart"

    def _set_first_exposure(self, exposure_ms: float) -> None:
        self.set_exposure_ms(exposure_ms)

    def _set_rate(self, fps: float) -> None:
        self._set(RATE, fps, "camera.fps")

    def _set_packets(self, settings: FeatureSettings) -> None:
        """Set the packet size and delay, which a GigE camera forgets when it loses power."""
        if settings.packet_bytes is not None:
            self._set((_PACKET_BYTES,), settings.packet_bytes, f"{self.section}.packet_bytes")
        if (delay_us := settings.packet_delay_us) is not None:
            ticks_per_us = self.timestamp_hz / 1e6
            self._set((_PACKET_DELAY,), delay_us, f"{self.section}.packet_delay_us", ticks_per_us)

    @property
    def packets(self) -> tuple[int, float] | None:
        """A GigE camera's packet size in bytes and pause after each in microseconds; otherwise None."""
        if (size := self.read(_PACKET_BYTES)) is None:
            return None
        return size, 1e6 * (self.read(_PACKET_DELAY) or 0) / self.timestamp_hz

    def _set_span(
        self, offset: str, size: str, start_px: int | None, size_px: int, start_name: str, size_name: str
    ) -> None:
        self._set((size,), size_px, f"camera.{size_name}_px")
        if (node := self._node(offset)) is None and not start_px:
            return
        if start_px is None:  # not every camera narrows the offset's range to suit the size
            whole_px = self.read(f"{size}Max")
            start_px = min(node.Max, whole_px - self.read(size) if whole_px else node.Max) // 2
        self._set((offset,), start_px, f"camera.{start_name}_px")

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, and return the value read back."""
        self._set(EXPOSURE_US, exposure_ms, "camera.exposure_ms", per_unit=1000)
        return self.read(*EXPOSURE_US) / 1000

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
        bytes_per_s, payload = self.read(*_BYTES_PER_S), self.read("PayloadSize") or 0
        sending_ms = 1000 * payload / bytes_per_s if bytes_per_s else 0.0
        if self.packets:
            size, delay_us = self.packets
            count = payload / (size - _PACKET_HEADER_BYTES)
            sending_ms = max(sending_ms, 1000 * count * (size / _GIGE_BYTES_PER_S + delay_us / 1e6))
        return max((self.read(*_READOUT_US) or 0.0) / 1000, sending_ms)
