"""Measures whatever lies at a seed, and judges whether it is a larva."""

import math
from typing import NamedTuple

from tracking.larva.anatomy import EYE_LENGTH_MM, TAIL_MM, TRUNK_MM
from tracking.larva.bladder import find_bladder
from tracking.larva.eyes import Eyes, measure_eyes
from tracking.larva.head import HeadFit, fit_head
from tracking.larva.patches import Frame
from tracking.larva.search import Seed
from tracking.larva.tail import LONGEST_TAIL_MM, Tail, trace_tail
from tracking.pose import PoseStatus

_HEAD_CELL_MM, _FINE_CELL_MM = 0.1, 0.044
_HEAD_REACH_MM = 1.5

LEAST_MATCH = 0.65
_LEAST_CONTRAST = 3.0  # grey levels; below this, rounding and compression draw shapes of their own
_SHORTEST_TAIL = 0.45  # of the expected length
_LEAST_TAIL_CLARITY = 1.5
_FAINTEST_TAIL = 0.03  # of the head's contrast
_LEAST_GAP = 0.08
_NARROWEST_EYES = 0.27  # their separation over the trunk's length; about 0.45 in an upright larva
_COARSEST_EYE_MM_PER_PX = EYE_LENGTH_MM / 5


class Sighting(NamedTuple):
    status: PoseStatus
    quality: float
    head: HeadFit
    polarity: float
    eyes: Eyes
    eyes_resolved: bool
    bladder: complex
    trunk_mm: float  # as it appears in this image
    tail: Tail


def fit_seed(frame: Frame, seed: Seed) -> HeadFit | None:
    """The head at a seed; None if nothing there resembles one."""
    size = 1.4 if math.isnan(seed.size) else seed.size
    bin_px = max(round(_HEAD_CELL_MM / frame.mm_per_px), 1)
    middle = seed.centre - seed.forward * (0.4 * TRUNK_MM * size)
    patch = frame.patch(middle, 0.5 + _HEAD_REACH_MM * size, bin_px, seed.polarity)
    if patch is None:
        return None
    head = fit_head(patch, seed.centre, seed.forward, seed.size)
    return head if head.match >= LEAST_MATCH and head.head_contrast >= _LEAST_CONTRAST else None


def examine(frame: Frame, head: HeadFit, polarity: float, known_trunk_mm: float) -> Sighting | None:
    """The eyes, swim bladder and tail that go with a head; None if they are not a larva's."""
    bin_px = max(int(_FINE_CELL_MM / frame.mm_per_px), 1)
    middle = head.centre - head.forward * (1.5 * TRUNK_MM * head.size)
    patch = frame.patch(middle, LONGEST_TAIL_MM * head.size, bin_px, polarity)
    if patch is None:
        return None
    eyes = measure_eyes(patch, head.centre, head.forward, head.size)
    between = 0.5 * (eyes.left + eyes.right)
    bladder, trunk_mm = find_bladder(patch, between, head.forward, head.size, known_trunk_mm)
    forward = (between - bladder) / abs(between - bladder)
    tail = trace_tail(patch, bladder, forward, head.size, frame.far_corner)

    sharp = frame.mm_per_px <= _COARSEST_EYE_MM_PER_PX * head.size
    two_eyes = eyes.gap >= _LEAST_GAP
    if not _has_tail(tail, head, two_eyes):
        return None
    eye_radius_mm = 0.4 * EYE_LENGTH_MM * head.size
    # A body whose head is out of view ends in one blob, the swim bladder, that could pass for the head.
    head_may_be_outside = not two_eyes and not frame.holds(between + forward * trunk_mm, 0.0)
    if head_may_be_outside or not all(
        frame.holds(at, eye_radius_mm) for at in (eyes.left, eyes.right, bladder)
    ):
        status = PoseStatus.HEAD_CUT
    elif sharp and not two_eyes and abs(eyes.left - eyes.right) < _NARROWEST_EYES * trunk_mm:
        status = PoseStatus.ROLLED
    else:
        status = PoseStatus.VALID
    quality = head.match * (1.0 - 0.5 / (1.0 + tail.clarity / _LEAST_TAIL_CLARITY))
    return Sighting(status, quality, head, polarity, eyes, sharp and two_eyes, bladder, trunk_mm, tail)


def _has_tail(tail: Tail, head: HeadFit, two_eyes: bool) -> bool:
    needed_mm = _SHORTEST_TAIL * TAIL_MM * head.size
    if tail.inside_mm < needed_mm:
        # With the tail out of view the head alone must convince.
        return two_eyes and head.match >= 0.8
    return (
        tail.seen_mm >= needed_mm
        and tail.clarity >= _LEAST_TAIL_CLARITY
        and _FAINTEST_TAIL < tail.contrast / head.head_contrast < 0.8
    )
