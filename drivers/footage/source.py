"""What every reader of footage provides."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray


class Picture(NamedTuple):
    pixels: NDArray[Any]  # (height, width), or with channels last, red first; of any type
    time_s: float | None = None  # where the file keeps one; from any origin
    name: str = ""  # of its file, where it has its own


class Source(Protocol):
    fps: float | None
    frame_count: int | None  # as the file claims

    def pictures(self, warnings: list[str]) -> Iterator[Picture]:
        """Read from the start. A damaged file raises whatever its library raises."""

    def close(self) -> None: ...
