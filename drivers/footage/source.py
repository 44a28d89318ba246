"""What every reader of footage provides."""

from collections.abc import Generator
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from drivers.protocols import DeviceError

LARGEST_SIDE_PX = 16_384


class Picture(NamedTuple):
    pixels: NDArray[Any]  # (height, width), or with channels last, red first; of any type
    time_s: float | None = None  # where the file keeps one; from any origin
    name: str = ""  # of its file, where it has its own
    missed: int = 0  # frames that the camera dropped just before it


class Unreadable(NamedTuple):
    """Stands in for a damaged frame, so that those after it keep their numbers and times."""

    cause: str


Pictures = Generator[Picture | Unreadable, None, None]


class Source(Protocol):
    fps: float | None
    frame_count: int | None  # as the file claims
    warnings: list[str]  # known once it is open

    def pictures(self) -> Pictures:
        """Read from the start. A file that ends too soon ends with an Unreadable, or raises."""

    def close(self) -> None: ...


def require_sane_size(width_px: int, height_px: int, name: object) -> None:
    """Call it on the size that a header states, before that much memory is taken."""
    if max(width_px, height_px) > LARGEST_SIDE_PX:
        raise DeviceError(
            f"The frames of {name} are {width_px:,} x {height_px:,} pixels, and the limit is "
            f"{LARGEST_SIDE_PX:,} a side. Crop them, or check that it is the file you meant."
        )
