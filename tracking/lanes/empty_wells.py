"""What each well would look like without its larva, so that the finder can be shown the difference.

It is made from one frame, and needs no larva to move: a well is like its neighbours, and like itself turned.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.lanes.settings import Lane
from tracking.larva.finder import Candidate, find_larvae
from tracking.larva.patches import Box, Frame, Image, square

Grey = NDArray[np.float32]

_MARGIN_MM = 2.5
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 8, 5  # the nearest have nearly the same parallax
_BEARINGS, _BEARINGS_COMPARED = 48, 21  # a larva along the wall of the smallest well covers under half
_WATER = 0.5  # the cleared well's grey, as a share of white
_MOST_UNLIKE = 1.3  # the largest well over the smallest, under a tilt


class PlateFrame(Frame):
    """A frame whose pixels can be read as they are."""

    def __init__(self, image: Image, mm_per_px: float) -> None:
        super().__init__(image, mm_per_px)
        self.image = image


class EmptyWell(NamedTuple):
    """A square of the frame around one well, without its larva."""

    grey: Grey
    left_px: int
    top_px: int

    def find_larvae(self, frame: PlateFrame, box: Box) -> list[Candidate]:
        """The heads in a box of the frame, sought in what differs from the empty well."""
        image, mm_per_px = frame.image, frame.mm_per_px
        first = np.maximum(np.floor(np.array(box[:2]) / mm_per_px), (self.left_px, self.top_px))
        ends = np.add(self.grey.shape[::-1], (self.left_px, self.top_px))
        last = np.minimum(np.ceil(np.array(box[2:]) / mm_per_px), ends)
        (left, top), (right, bottom) = first.astype(int).tolist(), last.astype(int).tolist()
        if min(right - left, bottom - top) < 4:
            return []
        seen = image[top:bottom, left:right].astype(np.float32)
        empty = self.grey[top - self.top_px :, left - self.left_px :][: bottom - top, : right - left]
        light = max(float(seen.mean()), 1.0)  # it may have changed since
        difference = seen / light - empty / max(float(empty.mean()), 1.0)
        cleared = _WATER * (1 + difference / max(float(np.abs(difference).max()), 1.0))
        # In the frame's own pixel type, for which the kernels have been loaded.
        pixels = np.rint(cleared * np.iinfo(image.dtype).max).astype(image.dtype)
        found = find_larvae(Frame(pixels, mm_per_px), square(0j, math.inf))
        corner_mm = complex(left, top) * mm_per_px
        return [each._replace(seed=each.seed._replace(centre=each.seed.centre + corner_mm)) for each in found]


def are_wells(lanes: Sequence[Lane]) -> bool:
    """Whether these are enough wells of one size and shape to be compared with each other."""
    sizes_px = [size for lane in lanes for size in (lane.length_px, lane.width_px)]
    is_one_shape = len({lane.round for lane in lanes}) == 1
    return len(lanes) > _FEWEST_NEIGHBOURS and is_one_shape and max(sizes_px) < _MOST_UNLIKE * min(sizes_px)


def empty_wells(image: Image, wells: Sequence[Lane], mm_per_px: float) -> list[EmptyWell]:
    """Each of these wells without its larva."""
    centres = np.array([well.centre for well in wells])
    reach_px = max(max(abs((at - well.centre).real) for at in well.outline()) for well in wells)
    half = math.ceil(reach_px + _MARGIN_MM / mm_per_px)
    grey, side = image.astype(np.float32), 2 * half + 1
    tiles = np.array([cv2.getRectSubPix(grey, (side, side), (at.real, at.imag)) for at in centres.tolist()])
    lights = np.maximum(np.median(tiles[:, ::4, ::4], axis=(1, 2)), 1.0)
    tiles /= lights[:, None, None]
    found = []
    for well, tile, light in zip(wells, tiles, lights, strict=True):
        empty = _median(tiles[np.argsort(np.abs(centres - well.centre), kind="stable")[1 : _NEIGHBOURS + 1]])
        if well.round:  # its own meniscus
            empty += _rings(tile - empty)
        left, top = (max(math.ceil(at - half), 0) for at in (well.x_px, well.y_px))
        right, bottom = min(int(well.x_px + half), grey.shape[1]), min(int(well.y_px + half), len(grey))
        middle = (left + right - 1) / 2 - well.x_px + half, (top + bottom - 1) / 2 - well.y_px + half
        on_pixels = cv2.getRectSubPix(empty * light, (right - left, bottom - top), middle)
        found.append(EmptyWell(np.asarray(on_pixels, np.float32), left, top))
    return found


def _median(stack: Grey) -> Grey:
    """Along the first axis. For so few, sorting is several times quicker than numpy's median."""
    ranked = np.sort(stack, axis=0)
    return np.asarray((ranked[(len(stack) - 1) // 2] + ranked[len(stack) // 2]) / 2, np.float32)


def _rings(tile: Grey) -> Grey:
    """What runs around the tile's centre for a good part of the way."""
    half = len(tile) // 2
    points = (
        np.arange(math.ceil(1.42 * half)) * np.exp(1j * math.tau * np.arange(_BEARINGS) / _BEARINGS)[:, None]
    )
    polar = _sampled(tile, points.real + half, points.imag + half)
    turns = np.arange(_BEARINGS + 1) + np.arange(_BEARINGS_COMPARED)[:, None] - _BEARINGS_COMPARED // 2
    offsets = np.arange(-half, half + 1) + 1j * np.arange(-half, half + 1)[:, None]
    return _sampled(
        _median(polar[turns % _BEARINGS]), np.abs(offsets), np.angle(offsets) / math.tau % 1 * _BEARINGS
    )


def _sampled(grey: Grey, x: NDArray[np.float64], y: NDArray[np.float64]) -> Grey:
    x32, y32 = x.astype(np.float32), y.astype(np.float32)
    return np.asarray(
        cv2.remap(grey, x32, y32, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
    )
