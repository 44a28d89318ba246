"""Measures whatever lies at a seed, and judges whether it is a larva."""

import math
from typing import NamedTuple

from tracking.larva.anatomy import EYE_LENGTH_MM, TRUNK_MM, UNKNOWN_SIZE
from tracking.larva.bladder import find_bladder
from tracking.larva.eyes import CLEAR_GAP, COARSEST_EYE_MM_PER_PX, Eyes, measure_eyes
from tracking.larva.head import HeadFit, Surroundings, fit_head
from tracking.larva.numerics import kernel
from tracking.larva.patches import Box, Frame, Image, Patch, level_walls, square
from tracking.larva.quality import body_quality, head_quality
from tracking.larva.search import Seed
from tracking.larva.tail import LONGEST_TAIL_MM, Tail, trace_tail
from tracking.pose import PoseStatus

_HEAD_CELL_MM, _FINE_CELL_MM = 0.1, 0.044
_HEAD_REACH_MM = 1.7
_CLEAR_OF_EDGE_MM = 3.2  # more than the largest head and trunk
_MARGIN_MM, _LEAST_MARGIN_MM = 0.85, 0.35  # of water read around the larva
_LEAST_MATCH = 0.6  # for a first fit to be worth a second
_LEAST_GAP = 0.08
_NARROWEST_SPAN = 0.56  # across both eyes, over the trunk's length: about 0.75 upright and 0.45 on its side
_NARROWEST_COARSE_SPAN = 0.45  # where two eyes blur into one, only a plainly narrow head counts as rolled


class Sighting(NamedTuple):
    """All that was measured of a larva in one frame. Points are x + iy in mm, with the frame's axes."""

    status: PoseStatus
    quality: float
    seed: Seed  # for the next frame
    eyes: Eyes
    bladder: complex
    trunk_mm: float  # as it appears in this image
    tail: Tail
    head: HeadFit
    around: Surroundings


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
    # A small larva's eyes need as many cells as a usual one's.
    bin_px = max(int(_FINE_CELL_MM * min(head.size, 1.0) / frame.mm_per_px), 1)
    for box in _body_boxes(head, seed.extent):
        patch = frame.patch(box, bin_px, seed.polarity)
        if patch is None:
            return None
        eyes, bladder, trunk_mm, tail, share = _judge_body(
            patch, head, around, known_trunk_mm, frame.far_corner
        )
        left, top, right, bottom = tail.bounds
        if min(left - box[0], top - box[1], box[2] - right, box[3] - bottom) >= _LEAST_MARGIN_MM * head.size:
            break
    quality *= share
    if not quality > to_beat:
        return None
    x, y = head.centre.real, head.centre.imag
    extent = min(left - x, 0.0), min(top - y, 0.0), max(right - x, 0.0), max(bottom - y, 0.0)
    seed = Seed(head.centre, head.forward, head.size, seed.polarity, extent)
    status = _status(frame, head, eyes, bladder, trunk_mm)
    return Sighting(status, quality, seed, eyes, bladder, trunk_mm, tail, head, around)


def compile_for(blank: Image) -> Patch:
    """Run every kernel that `examine` uses on a small image of this pixel type. Returns its patch."""
    frame = Frame(blank, 0.1)
    patch = frame.patch(square(0j, math.inf), 1, 1.0)
    assert patch is not None
    head, around, _ = _judge_head(patch, 0j, 1 + 0j, 1.0)
    _judge_body(patch, head, around, 1.0, frame.far_corner)
    return patch


def _head_patch(frame: Frame, seed: Seed) -> Patch | None:
    size, reach = (1.0, UNKNOWN_SIZE) if math.isnan(seed.size) else (seed.size, seed.size)
    bin_px = max(round(_HEAD_CELL_MM * size / frame.mm_per_px), 1)
    box = square(seed.centre - seed.forward * (0.4 * TRUNK_MM * size), _HEAD_REACH_MM * reach)
    return frame.patch(box, bin_px, seed.polarity, row_step=max(bin_px // 3, 1))


def _body_boxes(head: HeadFit, extent: Box | None) -> list[Box]:
    """The boxes to try in turn, as reading is slow: where the larva lay, then all its tail could reach."""
    anywhere = square(head.centre - head.forward * (1.5 * TRUNK_MM * head.size), LONGEST_TAIL_MM * head.size)
    if extent is None:
        return [anywhere]
    x, y, margin = head.centre.real, head.centre.imag, _MARGIN_MM * head.size
    left, top, right, bottom = extent
    return [(x + left - margin, y + top - margin, x + right + margin, y + bottom + margin), anywhere]


@kernel
def _judge_head(
    patch: Patch, centre: complex, forward: complex, size: float
) -> tuple[HeadFit, Surroundings, float]:
    head, around = fit_head(patch, centre, forward, size)
    return head, around, head_quality(head, around)


@kernel
def _judge_body(
    patch: Patch, head: HeadFit, around: Surroundings, known_trunk_mm: float, far_corner: complex
) -> tuple[Eyes, complex, float, Tail, float]:
    level_walls(
        patch, head.centre - head.forward * (0.6 * TRUNK_MM * head.size), head.size, head.head_contrast
    )
    eyes = measure_eyes(patch, head.centre, head.forward, head.size)
    between = 0.5 * (eyes.left + eyes.right)
    bladder, trunk_mm = find_bladder(patch, between, head.forward, head.size, known_trunk_mm)
    tail = trace_tail(patch, bladder, between - bladder, head.size, head.head_contrast, far_corner)
    return eyes, bladder, trunk_mm, tail, body_quality(head, around, eyes, trunk_mm, tail)


def _status(frame: Frame, head: HeadFit, eyes: Eyes, bladder: complex, trunk_mm: float) -> PoseStatus:
    if not frame.holds(head.centre, _CLEAR_OF_EDGE_MM) and _is_cut(frame, head, eyes, bladder, trunk_mm):
        return PoseStatus.HEAD_CUT
    narrowest = _NARROWEST_SPAN if frame.mm_per_px <= COARSEST_EYE_MM_PER_PX else _NARROWEST_COARSE_SPAN
    upright = eyes.gap >= _LEAST_GAP or eyes.span_mm >= narrowest * trunk_mm
    return PoseStatus.VALID if upright else PoseStatus.ROLLED


def _is_cut(frame: Frame, head: HeadFit, eyes: Eyes, bladder: complex, trunk_mm: float) -> bool:
    radius_mm = 0.4 * EYE_LENGTH_MM * head.size
    if not (
        frame.holds(eyes.left, radius_mm)
        and frame.holds(eyes.right, radius_mm)
        and frame.holds(bladder, radius_mm)
    ):
        return True
    # A body whose eyes are out of view also ends in one blob, so near the edge both must show.
    room_ahead = frame.holds(head.centre + head.forward * trunk_mm, 0.0)
    return eyes.gap < CLEAR_GAP and not (room_ahead and frame.holds(head.centre, 0.5 * trunk_mm))
