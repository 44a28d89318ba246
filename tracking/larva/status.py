"""Whether a drawn head is upright and wholly in the frame."""

from tracking.larva.anatomy import EYE_LENGTH_MM
from tracking.larva.eyes import CLEAR_GAP
from tracking.larva.numerics import Records, bare_kernel
from tracking.larva.patches import depth_inside
from tracking.pose import PoseStatus

_VALID, _ROLLED, _HEAD_CUT = int(PoseStatus.VALID), int(PoseStatus.ROLLED), int(PoseStatus.HEAD_CUT)
_CLEAR_OF_EDGE_MM = 3.2  # more than the largest head and trunk
_COARSE_MM_PER_PX = EYE_LENGTH_MM / 5
_LEAST_GAP = 0.08
_NARROWEST_SPAN = 0.56  # across both eyes, over the trunk's length: about 0.75 upright and 0.45 on its side
_NARROWEST_COARSE_SPAN = 0.45  # where two eyes blur into one, only a plainly narrow head counts as rolled


@bare_kernel
def status_of(parts: Records, far_corner: complex, mm_per_px: float) -> int:
    """The number of VALID, ROLLED or HEAD_CUT. `far_corner` is the frame's."""
    own = parts[0]
    depth_mm = depth_inside(own.head, far_corner)
    if depth_mm < _CLEAR_OF_EDGE_MM:
        for point in (own.left, own.right, own.bladder):
            if not depth_inside(point, far_corner) >= 0.4 * EYE_LENGTH_MM * own.size:
                return _HEAD_CUT
        # A body whose eyes are out of view also ends in one blob, so near the edge both must show.
        room_ahead = depth_inside(own.head + own.forward * own.trunk_mm, far_corner) >= 0.0
        if own.gap < CLEAR_GAP and not (room_ahead and depth_mm >= 0.5 * own.trunk_mm):
            return _HEAD_CUT
    narrowest = _NARROWEST_SPAN if mm_per_px <= _COARSE_MM_PER_PX else _NARROWEST_COARSE_SPAN
    return _VALID if own.gap >= _LEAST_GAP or own.span_mm >= narrowest * own.trunk_mm else _ROLLED
