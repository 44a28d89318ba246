"""What each well would look like without its larva, so that the finder can be shown the difference.

It is made from one frame, and needs no larva to move: a well is like its neighbours, and like itself turned.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.lanes.settings import Lane
from tracking.larva.finder import Candidate, find_larvae
from tracking.larva.patches import Box, Frame, Image, square

Grey = NDArray[np.float32]

_MARGIN_MM, _ONE_HEAD_MM = 2.5, 0.6
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 8, 5  # the nearest have nearly the same parallax
_BEARINGS, _BEARINGS_COMPARED = 48, 21  # a larva along the wall of the smallest well covers under half
_PLAIN = 0.7  # a score that more views would not overturn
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
    rings: Grey  # the same, judged from this well alone; for a square well, as `grey`
    left_px: int
    top_px: int

    def find_larvae(self, frame: PlateFrame, box: Box, is_thorough: bool) -> list[Candidate]:
        """The heads in a box, by their mean score in the frame and in its difference from the empty well.

        The first misses a larva over the meniscus, and the second is marked by the neighbours' flaws.
        If it `is_thorough` and finds nothing sure, it also looks at mirror images, where it errs otherwise.
        """
        views = [find_larvae(frame, box), self._in_difference(frame, box, self.grey, False)]
        if is_thorough and not any(each.score > _PLAIN for each in _merged(views)):
            views += [self._in_difference(frame, box, empty, True) for empty in (self.rings, None)]
        return _merged(views)

    def _in_difference(
        self, frame: PlateFrame, box: Box, empty: Grey | None, mirrored: bool
    ) -> list[Candidate]:
        image, mm_per_px, corner = frame.image, frame.mm_per_px, (self.left_px, self.top_px)
        first = np.maximum(np.floor(np.array(box[:2]) / mm_per_px), corner)
        last = np.minimum(np.ceil(np.array(box[2:]) / mm_per_px), np.add(self.grey.shape[::-1], corner))
        (left, top), (right, bottom) = first.astype(int).tolist(), last.astype(int).tolist()
        if min(right - left, bottom - top) < 4:
            return []
        pixels = image[top:bottom, left:right]
        if empty is not None:
            empty = empty[top - self.top_px :, left - self.left_px :][: bottom - top, : right - left]
            # Each by its own mean, for the light may have changed since.
            difference = pixels / max(float(pixels.mean()), 1.0) - empty / max(float(empty.mean()), 1.0)
            cleared = _WATER * (1 + difference / max(float(np.abs(difference).max()), 1.0))
            # In the frame's own pixel type, for which the kernels have been loaded.
            pixels = np.rint(cleared * np.iinfo(image.dtype).max).astype(image.dtype)
        view, found = Frame(np.ascontiguousarray(pixels.T if mirrored else pixels), mm_per_px), []
        for each in find_larvae(view, square(0j, math.inf)):
            centre, forward = (
                1j * at.conjugate() if mirrored else at for at in (each.seed.centre, each.seed.forward)
            )
            seed = each.seed._replace(centre=centre + complex(left, top) * mm_per_px, forward=forward)
            found.append(each._replace(seed=seed))
        return found


def _merged(views: list[list[Candidate]]) -> list[Candidate]:
    """Each head as the surest view has it, with the mean of the scores that all give it."""
    found: list[Candidate] = []
    for best in sorted((each for view in views for each in view), key=lambda each: -each.score):
        if not any(_are_one(best, other) for other in found):
            scores = [
                max((each.score for each in view if _are_one(best, each)), default=0.0) for view in views
            ]
            found.append(best._replace(score=sum(scores) / len(views)))
    return found


def _are_one(one: Candidate, other: Candidate) -> bool:
    return abs(one.seed.centre - other.seed.centre) < _ONE_HEAD_MM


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
    tiles = np.array([cv2.getRectSubPix(grey, (side, side), (at.x_px, at.y_px)) for at in wells], np.float32)
    lights = np.maximum(np.median(tiles[:, ::4, ::4], axis=(1, 2)), 1.0)
    tiles /= lights[:, None, None]
    found = []
    for well, tile, light in zip(wells, tiles, lights, strict=True):
        empty = _median(tiles[np.argsort(np.abs(centres - well.centre), kind="stable")[1 : _NEIGHBOURS + 1]])
        rings = _rings(tile) if well.round else empty
        if well.round:  # its own meniscus
            empty += _rings(tile - empty)
        left, top = (max(math.ceil(at - half), 0) for at in (well.x_px, well.y_px))
        right, bottom = min(int(well.x_px + half), grey.shape[1]), min(int(well.y_px + half), len(grey))
        middle = (left + right - 1) / 2 - well.x_px + half, (top + bottom - 1) / 2 - well.y_px + half
        size = right - left, bottom - top
        empty, rings = (
            np.asarray(cv2.getRectSubPix(each * light, size, middle), np.float32) for each in (empty, rings)
        )
        found.append(EmptyWell(empty, rings, left, top))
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


def _sampled(grey: Grey, x: NDArray[Any], y: NDArray[Any]) -> Grey:
    x32, y32 = x.astype(np.float32), y.astype(np.float32)
    return np.asarray(
        cv2.remap(grey, x32, y32, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
    )
