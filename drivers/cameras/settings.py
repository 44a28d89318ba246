"""What is asked of any camera, and each driver's own section of a rig file."""

from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

EMULATED = "emulated"


@dataclass(frozen=True, slots=True, kw_only=True)
class CameraRequest:
    """The part of `[camera]` that a driver acts on."""

    width_px: int
    height_px: int
    fps: float  # when triggered, the rate at which the triggers are expected
    exposure_ms: float
    left_px: int | None = None  # None: centred on the sensor
    top_px: int | None = None
    trigger: Literal["none", "rising", "falling"] = "none"
    transfer_ms: float | None = None  # from the end of an exposure to its arrival; None: the driver's guess


class _Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class MikrotronSettings(_Section, frozen=True, kw_only=True):
    interface: Annotated[
        str, Meta(description="The frame grabber's name in NI MAX. emulated: film the virtual arena")
    ] = "img0"
    library: Annotated[str, Meta(description="NI-IMAQ's library, by name or full path")] = "imaq.dll"
    buffers: Annotated[int, Meta(ge=2, le=4096, description="Frames that can wait in the ring")] = 16
    tap_mode: Annotated[
        int, Meta(ge=0, le=15, description="Must match the camera file in NI MAX. 5: 8 taps of 8 bits")
    ] = 5
    gain: Annotated[
        Annotated[float, Meta(ge=1, le=4)] | None, Meta(description="Digital gain. Unset: left as it is")
    ] = None
    black_level: Annotated[
        Annotated[int, Meta(ge=0, le=255)] | None, Meta(description="Unset: left as it is")
    ] = None
    frame_counter: Annotated[
        Literal["off", "little", "big"],
        Meta(description="Number frames by the camera's counter in their first pixels, in this byte order"),
    ] = "off"
    lost_frames_are_numbered: Annotated[
        bool, Meta(description="The grabber's buffer numbers already skip the frames it reports as lost")
    ] = False
    buffer_number_bits: Annotated[
        int, Meta(ge=16, le=32, description="The grabber's buffer numbers wrap round after this many")
    ] = 32
    serial_timeout_ms: Annotated[
        int, Meta(ge=1, le=10_000, description="How long the camera may take to answer")
    ] = 500
    emulated_outage_at_s: Annotated[
        Annotated[float, Meta(ge=0)] | None,
        Meta(description="When the emulated camera loses power. Unset: never"),
    ] = None
    emulated_outage_s: Annotated[float, Meta(gt=0, le=1e6, description="How long it stays off")] = 3600.0
