"""Which axis of an array of frames is time, and which are rows, columns and colours.

An order is a string with a letter an axis: t, y, x and c, as in "yxt".
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.grey import CHANNEL_COUNTS

SMALLEST_SIDE_PX = 8  # of an image; anything narrower is more likely a table of points
_NAMES = {
    "t": ("t", "time", "times", "frame", "frames", "z"),
    "y": ("y", "h", "height", "row", "rows"),
    "x": ("x", "w", "width", "col", "cols", "column", "columns"),
    "c": ("c", "s", "channel", "channels", "color", "colour", "rgb"),
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names}
_SAMPLE_VALUES = 2**23
_WIDE_SIDE = 2048
_PAGES_JUDGED, _PAGE_SIDE = 32, 256
_CLEAR_RATIO, _SURE_RATIO = 2.0, 16.0
_STEADY_SPREAD = 0.1
_DARK, _LIGHT_STEP = 0.01, 0.25  # as shares of the brightest value, and of a slice's own level


def named_order(names: Sequence[str], shape: Sequence[int]) -> str | None:
    """The order that names such as "time" or "y" spell, or None if they do not fit the shape.

    Axes of length 1 need no name of their own.
    """
    letters = [_LETTERS.get(name.strip().lower(), "?") for name in names]
    if len(letters) != len(shape):
        return None
    order = "".join(
        "1" if size == 1 and (letter in "c?" or letters.count(letter) > 1) else letter
        for letter, size in zip(letters, shape, strict=True)
    )
    is_whole = sorted(order.replace("1", "")) in (list("txy"), list("ctxy"))
    return order if is_whole and ("c" not in order or shape[order.index("c")] in CHANNEL_COUNTS) else None


def main_axes(shape: Sequence[int]) -> list[int] | None:
    """The three axes that are time, rows and columns in some order, if the shape has such three."""
    axes = list(range(len(shape)))
    for spare_sizes in (CHANNEL_COUNTS[:1], CHANNEL_COUNTS):
        for axis in reversed(axes.copy()):
            if len(axes) > 3 and shape[axis] in spare_sizes:
                axes.remove(axis)
    colours = [size for axis, size in enumerate(shape) if axis not in axes and size > 1]
    return axes if len(axes) == 3 and len(colours) < 2 else None


def order_with_time(time: int, axes: list[int], shape: Sequence[int], sides: str = "yx") -> str:
    """The order with time on this one of the main axes, and `sides` on the other two."""
    letters = dict(zip([time, *(axis for axis in axes if axis != time)], "t" + sides, strict=True))
    return "".join(letters.get(axis, "c" if size > 1 else "1") for axis, size in enumerate(shape))


def likely_time_axes(array: Any, axes: list[int]) -> list[int]:
    """Those of the main axes that the pixels allow to be time: one, if they are clear about it.

    Frames resemble each other far more than rows or columns do. They share a background, and they
    all show the same animal, which gives each the same contrast.
    """
    likely = axes
    for sample in _samples(array, axes):
        spreads = _contrast_spreads(sample)
        unlikeness = spreads * [_unshared(np.moveaxis(sample, axis, 0)) ** 2 for axis in range(3)]
        is_likely = unlikeness <= _CLEAR_RATIO * unlikeness.min()
        if spreads[unlikeness.argmin()] > _STEADY_SPREAD:
            # No axis looks much like time, as under a moving camera, so it takes more to displace the first.
            is_likely[0] = unlikeness[0] <= _SURE_RATIO * unlikeness.min()
        if len(likely := list(itertools.compress(axes, is_likely))) == 1:
            break
    return likely


def time_seems_last(read_page: Callable[[int], object], count: int) -> bool:
    """Whether the pixels of a stack's pages clearly show time to run along their rows."""
    judged, pages = min(count, _PAGES_JUDGED), []
    for number in range(judged):
        page = read_page(number * count // judged)
        if isinstance(page, np.ndarray) and page.ndim in (2, 3) and page.size and page.dtype.kind in "buif":
            down, across = (math.ceil(side / _PAGE_SIDE) for side in page.shape[:2])
            pages.append(np.atleast_3d(page)[::down, ::across, 0].copy())
    if len({page.shape for page in pages}) != 1 or min(len(pages), *pages[0].shape) < SMALLEST_SIDE_PX:
        return False
    return likely_time_axes(np.array(pages), [0, 1, 2]) == [2]


def _samples(array: Any, axes: list[int]) -> Iterator[NDArray[np.float32]]:
    """A block from the array's middle and then, since that may be blank, a thinned one that is wider."""
    sizes = [array.shape[axis] for axis in axes]
    side = _WIDE_SIDE
    while math.prod(min(size, side) for size in sizes) > _SAMPLE_VALUES:
        side -= 8
    for span in (side, _WIDE_SIDE) if max(sizes) > side else (side,):
        index: list[int | slice] = [size // 2 for size in array.shape]
        for axis, size in zip(axes, sizes, strict=True):
            start = max(size - span, 0) // 2
            index[axis] = slice(start, start + span, math.ceil(min(size, span) / side))
        with np.errstate(all="ignore"):
            sample = np.nan_to_num(array[tuple(index)].astype(np.float32), nan=0, posinf=0, neginf=0)
        yield sample / (np.abs(sample).max() or 1)


def _unshared(slices: NDArray[np.float32]) -> float:
    """The variance that is left in slices once their mean is taken out, as bright as it is in each."""
    rows = slices.reshape(len(slices), -1)
    mean = rows.mean(axis=0)
    left = rows - np.outer(rows @ mean / max(mean @ mean, 1e-12), mean)
    return float(np.square(left).mean()) * len(rows) / (len(rows) - 1) + 1e-12


def _contrast_spreads(sample: NDArray[np.float32]) -> NDArray[np.float64]:
    """For each axis, how much the contrast of its slices varies, as a share of their mean contrast."""
    others = [(1, 2), (0, 2), (0, 1)]
    level = np.abs(sample)
    means = [level.mean(each, keepdims=True) for each in others]
    # Without what whole slices share, such as the brightness of the light.
    detail = level - means[0] * means[1] * means[2] / max(float(level.mean()) ** 2, 1e-12)
    by_chance = 3 * math.sqrt(max(sample.shape) / sample.size)
    spreads = []
    for axis, within in enumerate(others):
        contrast = detail.std(within)
        # The light may be switched or faded, so a slice is compared with those of its brightness.
        steps = np.rint(np.log(np.maximum(np.median(level[_thinned(axis)], within), _DARK)) / _LIGHT_STEP)
        _, light = np.unique(steps, return_inverse=True)
        usual = (np.bincount(light, contrast) / np.bincount(light))[light]
        spread = (contrast - usual).std() / max(contrast.mean(), 1e-12)
        spreads.append(max(spread, by_chance))
    return np.array(spreads)


def _thinned(axis: int) -> tuple[slice, ...]:
    return tuple(slice(None, None, 1 if each == axis else 3) for each in range(3))
