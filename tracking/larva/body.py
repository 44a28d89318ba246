"""Measures the eyes, swim bladder and tail that belong to a head."""

from typing import NamedTuple

from tracking.larva.anatomy import EYE_LENGTH_MM, TRUNK_MM
from tracking.larva.bladder import find_bladder
from tracking.larva.eyes import CLEAR_GAP, COARSEST_EYE_MM_PER_PX, Eyes, measure_eyes
from tracking.larva.head import HeadFit, Surroundings
from tracking.larva.numerics import kernel
from tracking.larva.patches import Box, Frame, Patch, level_walls, square
from tracking.larva.quality import body_quality
from tracking.larva.tail import LONGEST_TAIL_MM, Tail, trace_tail
from tracking.pose import PoseStatus

_FINE_CELL_MM = 0.044
_CLEAR_OF_EDGE_MM = 3.2  # more than the largest head and trunk
_MARGIN_MM, _LEAST_MARGIN_MM = 0.85, 0.35  # of water read around the larva
_LEAST_GAP = 0.08
_NARROWEST_SPAN = 0.56  # across both eyes, over the trunk's length: about 0.75 upright and 0.45 on its side
_NARROWEST_COARSE_SPAN = 0.45  # where two eyes blur into one, only a plainly narrow head counts as rolled


class Body(NamedTuple):
    """A larva's parts in one frame. Points are x + iy in mm, with the frame's axes."""

    status: PoseStatus
    eyes: Eyes
    bladder: complex
    trunk_mm: float  # as it appears in this image
    tail: Tail
    likeness: float  # how much the eyes and tail look like a larva's, from 0 to 1
    extent: Box  # of the whole larva, from between its eyes


def measure_body(
    frame: Frame,
    head: HeadFit,
    around: Surroundings,
    polarity: float,
    extent: Box | None,
    known_trunk_mm: float,
) -> Body | None:
    """Measure the parts around a head; None if it is outside the frame. `extent` is the last frame's."""
    # A small larva's eyes need as many cells as a usual one's.
    bin_px = max(int(_FINE_CELL_MM * min(head.size, 1.0) / frame.mm_per_px), 1)
    for box in _body_boxes(head, extent):
        patch = frame.patch(box, bin_px, polarity)
        if patch is None:
            return None
        eyes, bladder, trunk_mm, tail, likeness = _judge_body(
            patch, head, around, known_trunk_mm, frame.far_corner
        )
        left, top, right, bottom = tail.bounds
        if min(left - box[0], top - box[1], box[2] - right, box[3] - bottom) >= _LEAST_MARGIN_MM * head.size:
            break
    x, y = head.centre.real, head.centre.imag
    extent = min(left - x, 0.0), min(top - y, 0.0), max(right - x, 0.0), max(bottom - y, 0.0)
    status = _status(frame, head, eyes, bladder, trunk_mm)
    return Body(status, eyes, bladder, trunk_mm, tail, likeness, extent)


def measure_undrawn_body(
    frame: Frame, head: HeadFit, polarity: float, extent: Box | None, known_trunk_mm: float
) -> Body | None:
    """Measure what shows of the parts around a head that the drawing does not fit, and is known roughly."""
    body = measure_body(frame, head, Surroundings(0.0, 0.0, 0.0), polarity, extent, TRUNK_MM * head.size)
    status = PoseStatus.VALID if frame.holds(head.centre, 0.0) else PoseStatus.HEAD_CUT
    return body and body._replace(status=status)


def _body_boxes(head: HeadFit, extent: Box | None) -> list[Box]:
    """The boxes to try in turn, as reading is slow: where the larva lay, then all its tail could reach."""
    anywhere = square(head.centre - head.forward * (1.5 * TRUNK_MM * head.size), LONGEST_TAIL_MM * head.size)
    if extent is None:
        return [anywhere]
    x, y, margin = head.centre.real, head.centre.imag, _MARGIN_MM * head.size
    left, top, right, bottom = extent
    return [(x + left - margin, y + top - margin, x + right + margin, y + bottom + margin), anywhere]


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
