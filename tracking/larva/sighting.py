"""Measures whatever lies at a seed, and judges whether it is a larva."""

import math
from typing import NamedTuple

from tracking.larva.anatomy import TRUNK_MM, UNKNOWN_SIZE
from tracking.larva.body import Body, measure_body
from tracking.larva.head import HeadFit, Surroundings, fit_head
from tracking.larva.numerics import kernel
from tracking.larva.patches import Frame, Image, Patch, square
from tracking.larva.quality import head_quality
from tracking.larva.search import Seed

_HEAD_CELL_MM = 0.1
_HEAD_REACH_MM = 1.7
_LEAST_MATCH = 0.6  # for a first fit to be worth a second


class Sighting(NamedTuple):
    """All that was measured of a larva in one frame. Points are x + iy in mm, with the frame's axes."""

    quality: float
    seed: Seed  # for the next frame
    head: HeadFit
    body: Body
    is_drawn: bool = True  # whether the drawing of a head fitted; if not, the finder vouches for the head

    @property
    def centre(self) -> complex:
        """The head centre: the mean of the two eyes and the swim bladder."""
        if self.is_drawn:
            return (self.body.eyes.left + self.body.eyes.right + self.body.bladder) / 3.0
        return self.head.centre - self.head.forward * (TRUNK_MM * self.head.size / 3.0)


def examine(frame: Frame, seed: Seed, known_trunk_mm: float, to_beat: float) -> Sighting | None:
    """The larva at a seed; None unless its quality exceeds `to_beat`."""
    patch = _head_patch(frame, seed)
    if patch is None:
        return None
    head, around, quality = _judge_head(patch, seed.centre, seed.forward, seed.size)
    if math.isnan(seed.size):
        # Again at a resolution that suits its size, as it will be in the frames that follow.
        fitted = Seed(head.centre, head.forward, head.size, seed.polarity)
        return examine(frame, fitted, known_trunk_mm, to_beat) if head.match >= _LEAST_MATCH else None
    if not quality > to_beat:
        return None
    body = measure_body(frame, head, around, seed.polarity, seed.extent, known_trunk_mm)
    if body is None or not quality * body.likeness > to_beat:
        return None
    seed = Seed(head.centre, head.forward, head.size, seed.polarity, body.extent)
    return Sighting(quality * body.likeness, seed, head, body)


def compile_for(blank: Image) -> Patch:
    """Run every kernel that `examine` uses on a small image of this pixel type. Returns its patch."""
    frame = Frame(blank, 0.1)
    patch = frame.patch(square(0j, math.inf), 1, 1.0)
    assert patch is not None
    head, around, _ = _judge_head(patch, 0j, 1 + 0j, 1.0)
    measure_body(frame, head, around, 1.0, None, 1.0)
    return patch


def _head_patch(frame: Frame, seed: Seed) -> Patch | None:
    size, reach = (1.0, UNKNOWN_SIZE) if math.isnan(seed.size) else (seed.size, seed.size)
    bin_px = max(round(_HEAD_CELL_MM * size / frame.mm_per_px), 1)
    box = square(seed.centre - seed.forward * (0.4 * TRUNK_MM * size), _HEAD_REACH_MM * reach)
    return frame.patch(box, bin_px, seed.polarity, row_step=max(bin_px // 3, 1))


@kernel
def _judge_head(
    patch: Patch, centre: complex, forward: complex, size: float
) -> tuple[HeadFit, Surroundings, float]:
    head, around = fit_head(patch, centre, forward, size)
    return head, around, head_quality(head, around)
