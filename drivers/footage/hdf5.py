"""A stack of frames in an HDF5 file, with time on any axis. MATLAB's version 7.3 files are HDF5 too."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.footage.axes import SMALLEST_SIDE_PX, likely_time_axes, main_axes, named_order, order_with_time
from drivers.footage.source import LARGEST_SIDE_PX, Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.footage.units import pixel_mm
from drivers.protocols import DeviceError

_MATLAB_SIGNATURE = b"MATLAB 7"
HDF5_SIGNATURES = (b"\x89HDF\r\n\x1a\n", _MATLAB_SIGNATURE)
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
LARGEST_READ_BYTES = 256 * 2**20
_WORDS = {"t": "time", "y": "height", "x": "width", "c": "colour", "1": "1"}
_BY_PIXELS = "as its pixels show"
_RATE_NAMES = ("fps", "frame_rate", "framerate", "frameRate", "FrameRate")
_PIXEL_UNITS = {"mm_per_px": "mm", "pixel_size_mm": "mm", "um_per_px": "um", "pixel_size_um": "um"}


class Hdf5Stack(Source):
    """Reads the dataset `frames` of an HDF5 file, or else its only stack of images.

    `axes`, such as "yxt", gives the order of its axes. Without it, the file's labels or its pixels do.
    """

    kind = "an HDF5 file"

    def __init__(self, path: Path, axes: str = "") -> None:
        import h5py
        import hdf5plugin  # noqa: F401  (importing it registers the compression filters)

        super().__init__()
        self._path, self._file = path, h5py.File(path, "r")
        try:
            self._frames = frames = _find_frames(self._file, path)
            self._order, reason = self._given_order(axes) if axes else self._found_order()
            sizes = dict(zip(self._order, frames.shape, strict=True))
            require_sane_size(sizes["x"], sizes["y"], path)
            self._read_scale()
        except BaseException:
            self._file.close()
            raise
        self.frame_count = sizes["t"]
        words = ", ".join(_WORDS[letter] for letter in self._order)
        self.notes.insert(
            0, f"The dataset {frames.name} of shape {frames.shape} is read as {words}, {reason}."
        )

    def pictures(self) -> Pictures:
        """Yield the frames with any channels last, and Unreadable for each in a damaged chunk."""
        frames, time = self._frames, self._order.index("t")
        count, kept = frames.shape[time], self._order.replace("1", "")
        # A chunk that spans frames would otherwise be decompressed again for each of them. Without
        # chunks, a frame is scattered over the whole dataset unless time comes first.
        together = frames.chunks[time] if frames.chunks else 1 if kept[0] == "t" else count
        frame_bytes = frames.dtype.itemsize * frames.size // max(count, 1)
        batch = max(min(together, LARGEST_READ_BYTES // max(frame_bytes, 1)), 1)
        for first in range(0, count, batch):
            index = {"t": slice(first, first + batch), "1": 0}
            try:
                block = frames[tuple(index.get(letter, slice(None)) for letter in self._order)]
            except OSError as error:
                yield from [Unreadable(str(error))] * min(batch, count - first)
                continue
            yield from map(Picture, block.transpose([kept.index(each) for each in "tyxc" if each in kept]))

    def close(self) -> None:
        """Close the HDF5 file."""
        self._file.close()

    def _given_order(self, axes: str) -> tuple[str, str]:
        if not (order := named_order(axes, self._frames.shape)):
            raise DeviceError(
                f"--axes {axes} does not fit the shape {self._frames.shape} in {self._path}. Give a "
                "letter for each axis: t for time, y for height, x for width and c for up to four colours."
            )
        return order, "as --axes says"

    def _found_order(self) -> tuple[str, str]:
        frames, shape = self._frames, self._frames.shape
        for names in _axis_names(frames):
            if order := named_order(names, shape):
                return order, "as its axes are labelled"
        if not (axes := main_axes(shape)):
            raise DeviceError(
                f"The frames of {self._path} have the shape {shape}. Save them as grey or RGB images."
            )
        # MATLAB stores its axes in reverse. Rows taken for columns would swap left turns and right.
        with self._path.open("rb") as file:
            is_matlab = "MATLAB_class" in frames.attrs or file.read(8) == _MATLAB_SIGNATURE
        orders = {axis: order_with_time(axis, axes, shape, "xy" if is_matlab else "yx") for axis in axes}
        times, reason = _time_axes(frames, axes)
        first, middle, last = (order.replace("1", "c") for order in orders.values())
        choices = f"--axes {first} if time is first, --axes {last} if last, or --axes {middle}"
        if len(times) > 1:
            self.warnings.append(
                f"The pixels of {self._path} do not show which axis of the shape {shape} is time. "
                f"The first was taken. Give {choices}."
            )
            times, reason = axes[:1], "as is usual"
        elif times != axes[:1] and reason == _BY_PIXELS:
            self.warnings.append(
                f"{self._path} is read as {shape[times[0]]:,} frames, since by its pixels time is not the "
                f"first axis of the shape {shape}. That is a guess. To settle it, give {choices}."
            )
        if not is_matlab:  # h5write leaves no mark
            mirrored = order_with_time(times[0], axes, shape, "xy").replace("1", "c")
            self.notes.append(
                f"If MATLAB's h5write made the file, give --axes {mirrored}, or left and right are swapped."
            )
        return orders[times[0]], reason + " and in MATLAB's order" * is_matlab

    def _read_scale(self) -> None:
        rates = (_stated(self._frames, name) for name in _RATE_NAMES)
        sizes_mm = (pixel_mm(_stated(self._frames, name), unit) for name, unit in _PIXEL_UNITS.items())
        self.fps, self.mm_per_px = next(filter(None, rates), None), next(filter(None, sizes_mm), None)
        self.fps_origin = "its attributes"


def _time_axes(frames: Any, axes: list[int]) -> tuple[list[int], str]:
    """The axes that may be time, and what shows it. The pixels are read only if nothing simpler does."""
    shape, chunks = frames.shape, frames.chunks
    no_side = [axis for axis in axes if not SMALLEST_SIDE_PX <= shape[axis] <= LARGEST_SIDE_PX]
    if no_side:
        return no_side[:1], "as its shape shows"
    if frames.dtype.kind not in "buif":
        return axes[:1], "as is usual"
    growing = [axis for axis in axes if frames.maxshape[axis] is None]
    if len(growing) == 1:
        return growing, "as it was stored frame by frame"
    if chunks and [chunks[axis] for axis in axes] == [1, *(shape[axis] for axis in axes[1:])]:
        return axes[:1], "as it was stored frame by frame"
    with suppress(OSError):  # damage is told of when the frames are read
        return likely_time_axes(frames, axes), _BY_PIXELS
    return axes, ""


def _axis_names(frames: Any) -> Iterator[list[str]]:
    """The names that HDF5's own labels and scales, xarray, ilastik and others give the axes."""
    with suppress(OSError, RuntimeError, KeyError, ValueError, TypeError):
        yield [axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in frames.dims]
    with suppress(KeyError, ValueError, TypeError):
        yield [str(axis["key"]) for axis in json.loads(frames.attrs["axistags"])["axes"]]
    for key in ("axes", "dims", "dimensions", "_ARRAY_DIMENSIONS"):
        stated = np.ravel(frames.attrs.get(key, frames.file.attrs.get(key, "")))
        texts = (each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in stated)
        names = re.findall(r"\w+", " ".join(texts))
        yield list(names[0]) if len(names) == 1 else names


def _find_frames(file: Any, path: Path) -> Any:
    named = file.get("frames")
    if getattr(named, "ndim", 0) in (3, 4, 5):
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
    axes = main_axes(shape)
    return bool(
        axes and item.dtype.kind in "buif" and min(shape[axis] for axis in axes[1:]) >= SMALLEST_SIDE_PX
    )


def _stated(frames: Any, name: str) -> float | None:
    """A number that is an attribute of the file, the frames or their group, or a variable beside them."""
    for holder in (frames.file.attrs, frames.attrs, frames.parent.attrs, frames.parent):
        with suppress(KeyError, TypeError, ValueError, OSError):
            if math.prod(getattr(holder[name], "shape", ())) == 1:
                return float(np.asarray(holder[name]).item())
    return None
