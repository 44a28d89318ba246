"""A stack of frames in an HDF5 file."""

from pathlib import Path
from typing import Any

import numpy as np

from drivers.footage.grey import CHANNEL_COUNTS
from drivers.footage.source import Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.protocols import DeviceError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
# Smaller than this, the last two axes are more likely a table of points than an image.
SMALLEST_SIDE_PX = 8
LARGEST_READ_BYTES = 256 * 2**20


class Hdf5Stack(Source):
    """Reads the dataset `frames` of an HDF5 file, or else its only stack of images."""

    kind = "an HDF5 file"

    def __init__(self, path: Path) -> None:
        import h5py
        import hdf5plugin  # noqa: F401  (importing it registers the compression filters)

        super().__init__()
        self._file = h5py.File(path, "r")
        try:
            self._frames = _find_frames(self._file, path)
            *_, height_px, width_px = (1, 1, *(n for n in self._frames.shape[1:] if n not in CHANNEL_COUNTS))
            require_sane_size(width_px, height_px, path)
            if self._frames.ndim == 4 and not set(self._frames.shape[1::2]) & set(CHANNEL_COUNTS):
                raise DeviceError(
                    f"The frames of {path} have the shape {self._frames.shape[1:]}. "
                    "Save them as grey or RGB images."
                )
            self.fps = _stated_rate(self._file) or _stated_rate(self._frames)
        except BaseException:
            self._file.close()
            raise
        self.frame_count: int | None = len(self._frames)
        self.warnings: list[str] = []

    def pictures(self) -> Pictures:
        """Yield the frames with any channels last, and Unreadable for each in a damaged chunk."""
        frames = self._frames
        channels_first = frames.ndim == 4 and frames.shape[3] not in CHANNEL_COUNTS
        # A chunk that spans frames would otherwise be decompressed again for each of them.
        frame_bytes = frames.dtype.itemsize * int(np.prod(frames.shape[1:]))
        batch = max(
            min(frames.chunks[0] if frames.chunks else 1, LARGEST_READ_BYTES // max(frame_bytes, 1)), 1
        )
        for first in range(0, len(frames), batch):
            try:
                block = frames[first : first + batch]
            except OSError as error:
                yield from [Unreadable(str(error))] * min(batch, len(frames) - first)
                continue
            for pixels in block:
                yield Picture(np.moveaxis(pixels, 0, -1) if channels_first else pixels)

    def close(self) -> None:
        """Close the HDF5 file."""
        self._file.close()


def _find_frames(file: Any, path: Path) -> Any:
    named = file.get("frames")
    if getattr(named, "ndim", 0) in (3, 4):
        return named
    stacks = []
    file.visititems(lambda _, item: stacks.append(item) if _is_image_stack(item) else None)
    if not stacks:
        raise DeviceError(
            f"{path} holds no stack of images. Store the video as a dataset `frames` of shape "
            "(frames, height, width)."
        )
    if len(stacks) > 1:
        names = ", ".join(stack.name for stack in stacks[:5])
        raise DeviceError(
            f"{path} holds {len(stacks)} stacks of images ({names}). Name the one to read `frames`."
        )
    return stacks[0]


def _is_image_stack(item: Any) -> bool:
    shape = getattr(item, "shape", None) or ()
    if len(shape) not in (3, 4) or item.dtype.kind not in "buif":
        return False
    sides = [side for side in shape[1:] if side not in CHANNEL_COUNTS]
    return len(sides) == 2 and min(sides) >= SMALLEST_SIDE_PX


def _stated_rate(item: Any) -> float | None:
    try:
        return float(np.asarray(item.attrs["fps"]).item())
    except (KeyError, TypeError, ValueError):
        return None
