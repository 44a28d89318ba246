"""Whether a drawn head is upright and wholly in the frame."""

from tracking.larva.anatomy import EYE_LENGTH_MM
from tracking.larva.eyes import CLEAR_GAP, Eyes
from tracking.larva.head import HeadFit
from tracking.larva.patches import Frame
from tracking.pose import PoseStatus

_CLEAR_OF_EDGE_MM = 3.2  # more than the largest head and trunk
_COARSE_MM_PER_PX = EYE_LENGTH_MM / 5
_LEAST_GAP = 0.08
_NARROWEST_SPAN = 0.56  # across both eyes, over the trunk's length: about 0.75 upright and 0.45 on its side
_NARROWEST_COARSE_SPAN = 0.45  # where two eyes blur into one, only a plainly narrow head counts as rolled


def status_of(frame: Frame, head: HeadFit, eyes: Eyes, bladder: complex, trunk_mm: float) -> PoseStatus:
    """VALID, ROLLED or HEAD_CUT."""
    if not frame.holds(head.centre, _CLEAR_OF_EDGE_MM) and _is_cut(frame, head, eyes, bladder, trunk_mm):
        return PoseStatus.HEAD_CUT
    narrowest = _NARROWEST_SPAN if frame.mm_per_px <= _COARSE_MM_PER_PX else _NARROWEST_COARSE_SPAN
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
