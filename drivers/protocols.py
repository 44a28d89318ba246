"""What the loop asks of a device, real or virtual.

A plug-in's driver is a function or class that is called with `(given, clock, options)` and returns its
device. `given` is a `CameraRequest` for a camera; the travel for a gantry, with `low_mm` and `high_mm` as x +
iy and `speed_mm_s`; and the section's settings for a projector, output or I/O device. A projector's `size_px`
must be the tuple of its `width_px` and `height_px`.

`options` is the section's table `options`, as a dictionary. If the driver has a `Settings` struct, it is one
of those instead: checked before any device opens, and recorded with its defaults. It cannot hold inf or nan.

Stamp everything with `clock.now_s()`. That clock stands at 0 until the run begins, so wait by
`time.monotonic` while opening. `close` may come without `start`, and twice. Raise `DeviceError` with the
cause and the next step. A device may have `doctor_checks()`, which gives a `rig.Finding` for each check.

A plug-in counts as a real device: its gantry needs `limits_confirmed`, and its projector a calibration.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8] | NDArray[np.uint16]
Line = Literal["rts", "dtr"]


class DeviceError(Exception):
    """A device or file cannot be used. The message names the cause and the next step."""


class EndOfFrames(Exception):
    """The camera has nothing more to give: its footage or recorded swim is over."""


@dataclass(frozen=True, slots=True)
class FrameFormat:
    """The size, rate and pixel type of a camera's frames."""

    width_px: int
    height_px: int
    fps: float
    dtype: str = "uint8"  # or "uint16"
    focal_px: float | None = None  # if the camera states it, as a depth camera may


@dataclass(frozen=True, slots=True)
class Frame:
    """One image from a camera, with its number and time."""

    number: int  # counts exposures from 0, so a gap means dropped frames
    time_s: float  # middle of the exposure, on the rig's clock
    pixels: Pixels  # grey, (height, width), C order; the driver may reuse it at the next grab


@dataclass(frozen=True, slots=True)
class GantryReport:
    """The gantry's position in the arena, as its controller reported it."""

    time_s: float  # when the report arrived; the position is older by the link's delay
    x_mm: float
    y_mm: float


class Camera(Protocol):
    """A source of numbered, timed grey frames.

    Its driver is called with `(request, clock, options)`, and stamps frames by `clock.now_s()`. `close` may
    come without `start`, and twice. It may also have `take_notices()`, which gives a list of Notice for the
    recording, and `set_exposure_ms(ms)`, which gives the value read back.
    """

    @property
    def format(self) -> FrameFormat:
        """The size, rate and pixel type of the frames, known before `start`."""

    def start(self) -> None:
        """Begin exposing. Whatever is slow to prepare is done before this is called."""

    def grab(self, timeout_s: float) -> Frame | None:
        """The oldest frame still buffered, or None if none came in time. May raise EndOfFrames."""

    def close(self) -> None:
        """Stop exposing and release the device."""


class Gantry(Protocol):
    """A two-axis stage that carries the camera.

    Positions are those of the camera's centre, in arena millimetres. One thread makes every call. Its driver
    is called with `(travel, clock, options)`, and needs `gantry.limits_confirmed`. Knowing its position, and
    stopping if the host dies, are its own duties. If it does not pass each target straight on, give it
    `take_moves()`, which returns an AxisMove for everything that it sent.
    """

    def move_to(self, x_mm: float, y_mm: float) -> None:
        """Head for a new target, replacing the one before. Returns at once."""

    def stop(self) -> None:
        """Brake to rest as fast as the motors allow. Returns at once."""

    def poll(self) -> GantryReport | None:
        """Serve the link, and give the next position report if one has arrived. The first call gives one."""

    def close(self) -> None:
        """Release the gantry, leaving it coming to rest. May be called again."""


class AxisMove(NamedTuple):
    """A move that a controller was sent for one axis, with its target in arena millimetres."""

    time_s: float  # when it was sent; it takes effect after the gantry's delay
    axis: int  # 0 is x, 1 is y
    target_mm: float | None  # None: brake
    acceleration_mm_s2: float
    speed_mm_s: float


@runtime_checkable
class Relaying(Protocol):
    """A gantry that does not pass each target straight on, and reports its moves so they are known."""

    def take_moves(self) -> list[AxisMove]:
        """What the controller has been told since the last call."""


class Shown(NamedTuple):
    """The record that a stimulus image reached the display."""

    number: int  # as `show` gave it
    time_s: float  # when the display took the image; the light comes later by the projector's latency


class Projector(Protocol):
    """A display that casts grey stimulus images on the arena.

    Its driver is called with `(section, clock, options)`, and `size_px` must be the section's `width_px` and
    `height_px`. For colour it also has `colour_canvas`. It counts as real, so it needs a calibration.
    """

    @property
    def size_px(self) -> tuple[int, int]:
        """The width and height of a stimulus image."""

    def canvas(self) -> NDArray[np.uint8]:
        """A grey (height, width) array to draw the next stimulus image on. Its content is undefined."""

    def show(self) -> int:
        """Hand over the canvas, replacing any stimulus image that waits. Returns its number at once."""

    def take_shown(self) -> list[Shown]:
        """The stimulus images that have reached the display since the last call."""

    def close(self) -> None:
        """Release the display, leaving it black."""


@runtime_checkable
class Coloured(Protocol):
    """A projector that also takes stimulus images in colour. Optional."""

    def colour_canvas(self) -> NDArray[np.uint8]:
        """An RGB (height, width, 3) array. `show` hands over the canvas that was asked for last."""


@runtime_checkable
class Expiring(Protocol):
    """A projector that can leave out a stimulus image which it gets to too late."""

    def expire_next_at(self, time_s: float) -> None:
        """Leave out the image of the next `show`, unless it is shown by this time. inf sets no limit."""


class Output(Protocol):
    """A trigger for other equipment.

    Its driver is called with `(section, clock, options)`, where `section` holds the settings of `[output]`.
    """

    def set(self, line: Line, on: bool) -> None:
        """Switch one trigger line on or off."""

    def send(self, message: bytes) -> None:
        """Send a message to the equipment."""

    def close(self) -> None:
        """Release the output, leaving its lines off."""


class Notice(NamedTuple):
    """Something that happened to a device, for the operator and the recording."""

    time_s: float
    kind: str  # such as camera_removed
    level: Literal["info", "warning", "error"]
    text: str  # what happened, and what the operator should do


@runtime_checkable
class Notifying(Protocol):
    """A camera or gantry that reports its troubles, so that they are recorded. Optional."""

    def take_notices(self) -> list[Notice]:
        """What has happened since the last call. The loop calls it, so it neither waits nor uses the port."""


@runtime_checkable
class Exposable(Protocol):
    """A camera whose exposure can be changed while it runs. Optional."""

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure and return the value read back, or raise DeviceError.

        Call it between grabs, on their thread.
        """


@runtime_checkable
class Described(Protocol):
    """A device that can describe itself, for `beastrig doctor`. Optional."""

    def describe(self) -> dict[str, str]:
        """The device's model and settings, as read back from it."""
