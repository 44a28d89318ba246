"""Measures what shows of the parts around a head that the drawing does not fit."""

import cmath
import math
from typing import NamedTuple

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM
from tracking.larva.background import level_walls
from tracking.larva.bladder import find_bladder
from tracking.larva.body import NO_EXTENT, body_bin_px, body_box, extent_of, holds_tail
from tracking.larva.eye_axis import NO_AXIS
from tracking.larva.eye_outline import dark_field_eyes
from tracking.larva.eyes import CLEAR_GAP, Eyes, measure_eyes
from tracking.larva.head import HeadFit
from tracking.larva.patches import Box, Frame, Patch, sample
from tracking.larva.tail import Tail, trace_tail
from tracking.pose import PoseStatus

_NOWHERE = complex(math.nan, math.nan)
_NO_EYES = Eyes(_NOWHERE, _NOWHERE, NO_AXIS, NO_AXIS, 0.0, 0.0)
_LEAST_CLARITY = 2.5  # with no drawing to say that a body lies there, a tail must show for itself
_SWINGS = (cmath.rect(1.0, 0.5), cmath.rect(1.0, -0.5))  # of a coiled trunk, from the head's axis
_BRIGHT_GIRTH = 1.35  # in a dark field a tail's skin shines, and one edge of it would pass for the whole


class Body(NamedTuple):
    """A larva's parts in one frame. Points are x + iy in mm, with the frame's axes."""

    status: PoseStatus
    eyes: Eyes
    bladder: complex
    trunk_mm: float
    tail: Tail
    extent: Box  # of the whole larva, from between its eyes


def measure_undrawn_body(
    frame: Frame, head: HeadFit, polarity: float, extent: Box | None, known_trunk_mm: float
) -> Body | None:
    """Measure the parts around a head that is known only roughly; None if it is outside the frame.

    The eyes are NaN unless both show, and a tail that does not show has no length.
    """
    trunk_mm = TRUNK_MM * head.size if math.isnan(known_trunk_mm) else known_trunk_mm
    for tried in (extent, NO_EXTENT) if extent else (NO_EXTENT,):
        box = body_box(head, tried)
        patch = frame.patch(box, body_bin_px(head.size, frame.mm_per_px), polarity)
        if patch is None:
            return None
        if _is_inverted(patch, head):
            patch, polarity = patch._replace(cells=-patch.cells), -polarity
        girth = _BRIGHT_GIRTH if polarity > 0.0 else 1.0
        level_walls(patch, head.centre - head.forward * (0.6 * trunk_mm), head.size, head.head_contrast)
        eyes = _find_eyes(patch, head, polarity)
        bladder, tail = _find_tail(frame, patch, head, eyes, trunk_mm, girth)
        if holds_tail(box, tail, head.size):
            break
    status = PoseStatus.VALID if frame.holds(head.centre, 0.0) else PoseStatus.HEAD_CUT
    return Body(status, eyes, bladder, trunk_mm, tail, extent_of(head, tail))


def _is_inverted(patch: Patch, head: HeadFit) -> bool:
    """Whether the trunk is a valley in the patch. Uneven light can make the finder mistake the polarity."""
    axis = head.forward * head.size
    cuts = sample(patch, head.centre - TRUNK_MM * axis, 0.15 * axis, 0.1j * axis, 5, 11)
    profile: list[float] = cuts.sum(axis=0).tolist()
    return max(profile[4:7]) < min(profile[0], profile[-1])


def _find_eyes(patch: Patch, head: HeadFit, polarity: float) -> Eyes:
    if polarity > 0.0:
        return dark_field_eyes(patch, head) or _NO_EYES
    eyes = measure_eyes(patch, head.centre, head.forward, head.size)
    if eyes.gap >= CLEAR_GAP:
        # Two eyes give the head's place and direction better than they were known.
        forward = 1j * (eyes.left - eyes.right)
        eyes = measure_eyes(
            patch, 0.5 * (eyes.left + eyes.right), cmath.rect(1.0, cmath.phase(forward)), head.size
        )
    return eyes if eyes.are_measured else _NO_EYES


def _find_tail(
    frame: Frame, patch: Patch, head: HeadFit, eyes: Eyes, trunk_mm: float, girth: float
) -> tuple[complex, Tail]:
    """The tail's base, and the tail."""
    between = 0.5 * (eyes.left + eyes.right) if eyes.are_measured else head.centre

    def trace(forward: complex) -> tuple[complex, Tail]:
        base, _ = find_bladder(patch, between, forward, head.size * girth, trunk_mm)
        tail = trace_tail(patch, base, between - base, head.size, head.head_contrast, frame.far_corner, girth)
        return base, tail if tail.clarity > _LEAST_CLARITY else tail._replace(seen_mm=0.0)

    straight = trace(head.forward)
    if eyes.are_measured or straight[1].seen_mm > 0.0:
        return straight
    swung = max((trace(head.forward * swing) for swing in _SWINGS), key=lambda found: found[1].contrast)
    return swung if 0.6 < swung[1].seen_mm / (TAIL_MM * head.size) < 1.2 else straight
