"""What the loop asks of a device, real or virtual."""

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
    width_px: int
    height_px: int
    fps: float
    dtype: str = "uint8"  # or "uint16"


@dataclass(frozen=True, slots=True)
class Frame:
    number: int  # counts exposures from 0, so a gap means dropped frames
    time_s: float  # middle of the exposure, on the rig's clock
    pixels: Pixels  # grey, (height, width), C order; the driver may reuse it at the next grab


@dataclass(frozen=True, slots=True)
class GantryReport:
    time_s: float  # when the report arrived; the position is older by the link's delay
    x_mm: float
    y_mm: float


class Camera(Protocol):
    @property
    def format(self) -> FrameFormat: ...

    def start(self) -> None:
        """Begin exposing. Whatever is slow to prepare is done before this is called."""

    def grab(self, timeout_s: float) -> Frame | None:
        """The oldest frame still buffered, or None if none came in time. May raise EndOfFrames."""

    def close(self) -> None: ...


class Gantry(Protocol):
    """Positions are those of the camera's centre, in arena millimetres. One thread makes every call."""

    def move_to(self, x_mm: float, y_mm: float) -> None:
        """Head for a new target, replacing the one before. Returns at once."""

    def stop(self) -> None:
        """Brake to rest as fast as the motors allow. Returns at once."""

    def poll(self) -> GantryReport | None:
        """Serve the link, and give the next position report if one has arrived. The first call gives one."""

    def close(self) -> None:
        """Leave it coming to rest. May be called again."""


class AxisMove(NamedTuple):
    time_s: float  # when it was sent; it takes effect after the gantry's delay
    axis: int  # 0 is x, 1 is y
    target_mm: float | None  # None: brake
    acceleration_mm_s2: float
    speed_mm_s: float


@runtime_checkable
class Relaying(Protocol):
    """A gantry adds this if it does not pass each target straight on, so that its motion is still known."""

    def take_moves(self) -> list[AxisMove]:
        """What the controller has been told since the last call."""


class Shown(NamedTuple):
    number: int  # as `show` gave it
    time_s: float  # when the display took the picture; the light comes later by the projector's latency


class Projector(Protocol):
    @property
    def size_px(self) -> tuple[int, int]:
        """Width and height."""

    def canvas(self) -> NDArray[np.uint8]:
        """A grey (height, width) array to draw the next picture on. Its content is undefined."""

    def show(self) -> int:
        """Hand over the canvas, in place of any picture still waiting. Returns at once, with its number."""

    def take_shown(self) -> list[Shown]:
        """The pictures that have reached the display since the last call."""

    def close(self) -> None:
        """Leave the display black."""


class Output(Protocol):
    """A trigger for other equipment."""

    def set(self, line: Line, on: bool) -> None: ...

    def send(self, message: bytes) -> None: ...

    def close(self) -> None:
        """Leave its lines off."""


class Notice(NamedTuple):
    time_s: float
    kind: str  # such as camera_removed
    level: Literal["info", "warning", "error"]
    text: str  # what happened, and what the operator should do


@runtime_checkable
class Notifying(Protocol):
    """A camera or gantry may add this, to have its troubles recorded."""

    def take_notices(self) -> list[Notice]:
        """What has happened since the last call. The loop calls it, so it neither waits nor uses the port."""


@runtime_checkable
class Exposable(Protocol):
    """A camera may add this, to have its exposure changed while it runs."""

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Call it between grabs, on their thread. Gives the exposure read back, or raises DeviceError."""


@runtime_checkable
class Described(Protocol):
    """Any device may add this, for `beastrig doctor`."""

    def describe(self) -> dict[str, str]:
        """Its model and settings, as read back from the device."""
