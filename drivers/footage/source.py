"""What every reader of footage provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from drivers.protocols import DeviceError

LARGEST_SIDE_PX = 16_384


class Picture(NamedTuple):
    """A frame as a file stores it, before it is numbered and turned to grey."""

    pixels: NDArray[Any]  # (height, width), or with channels last, red first; of any type
    time_s: float | None = None  # where the file keeps one; from any origin
    name: str = ""  # of its file, where it has its own
    missed: int = 0  # frames that the camera dropped just before it


class Unreadable(NamedTuple):
    """Stands in for a damaged frame, so that those after it keep their numbers and times."""

    cause: str


Pictures = Generator[Picture | Unreadable, None, None]


class Source(ABC):
    """A reader of one kind of footage. What it says of the file is known once it is open."""

    kind: str  # in words, such as "a video"
    fps: float | None = None
    fps_origin = "its header"
    playback_fps: float | None = None  # a speed to show it at, which need not be the camera's
    usual_fps: float | None = None  # of its kind, for a file that states none
    mm_per_px: float | None = None
    frame_count: int | None = None  # as the file claims, with those that were dropped

    def __init__(self) -> None:
        self.notes: list[str] = []  # on how the file is read
        self.warnings: list[str] = []

    @abstractmethod
    def pictures(self) -> Pictures:
        """Yield the frames from the start. A file that ends too soon ends in an Unreadable, or raises."""

    def pictures_ahead(self) -> Pictures:
        """The same, for a caller that wants them all as soon as may be, and need not have them steadily."""
        return self.pictures()

    def close(self) -> None:  # noqa: B027  (most readers hold none)
        """Release any file that is held open."""

    def _set_pixel_size(self, width_mm: float | None, height_mm: float | None, name: object) -> None:
        if width_mm and height_mm and not math.isclose(width_mm, height_mm, rel_tol=0.01):
            self.warnings.append(
                f"{name} states pixels of {width_mm:g} x {height_mm:g} mm, but they are taken to be square. "
                "If it is right, lengths and angles are distorted: resample the frames."
            )
        else:
            self.mm_per_px = width_mm


def require_sane_size(width_px: int, height_px: int, name: object) -> None:
    """Refuse frames over LARGEST_SIDE_PX a side. Call it on a header's size, before allocating."""
    if max(width_px, height_px) > LARGEST_SIDE_PX:
        raise DeviceError(
            f"The frames of {name} are {width_px:,} x {height_px:,} pixels, and the limit is "
            f"{LARGEST_SIDE_PX:,} a side. Crop them, or check that it is the file you meant."
        )
