"""The crops and whole frames stored in a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py
import hdf5plugin  # noqa: F401  (importing it lets h5py decompress)
import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Pixels
from rig.errors import RigError
from rig.recording.layout import VIDEO_INDEX, Columns


class StoredPicture(NamedTuple):
    """A stored crop or whole frame. `pixels` is (height, width), and `time_s` the middle of the exposure."""

    frame: int
    time_s: float
    pixels: Pixels
    x0_px: int = 0  # its top-left pixel in the whole frame
    y0_px: int = 0
    kind: str = "whole"


class StoredVideo:
    """One image a frame, read when it is asked for: the whole frame if that was kept, else the crop."""

    def __init__(self, path: Path, index: dict[str, Columns], file: h5py.File) -> None:
        self._path, self.index, self._file = path, index, file
        stored = [columns["frame"] for kind, columns in index.items() if kind != "aligned"]
        self.frames: NDArray[np.int64] = np.unique(np.concatenate([np.empty(0, np.int64), *stored]))

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[StoredPicture]:
        return filter(None, map(self.picture, self.frames.tolist()))

    def picture(self, frame: int) -> StoredPicture | None:
        """The image of the frame of this number; None if none was kept."""
        for kind in ("whole", "crop"):
            frames = self.index[kind]["frame"] if kind in self.index else ()
            row = int(np.searchsorted(frames, frame))
            if row < len(frames) and frames[row] == frame:
                return self.read(kind, row)
        return None

    def compressed(self, kind: str, row: int) -> bytes | Pixels:
        """An image as it is on disk, for copying to another recording."""
        with self._reading(self.index[kind]["frame"][row]):
            skipped_filters, chunk = self._pixels(kind).id.read_direct_chunk((row, 0, 0))
            return self._pixels(kind)[row] if skipped_filters else chunk

    def read(self, kind: str, row: int) -> StoredPicture:
        """The image in this row of video/KIND."""
        frame, time_s, x0_px, y0_px = (self.index[kind][column.name][row].item() for column in VIDEO_INDEX)
        with self._reading(frame):
            return StoredPicture(frame, time_s, self._pixels(kind)[row], x0_px, y0_px, kind)

    def _pixels(self, kind: str) -> h5py.Dataset:
        return self._file[f"video/{kind}/pixels"]  # not kept open, because the recording may refresh it

    @contextmanager
    def _reading(self, frame: int) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise RigError(
                f"The image of frame {frame} in {self._path} is damaged: {error}. Its tables still open."
            ) from error
