"""Where, and how finely, the body that belongs to a head is read."""

import math

from numba.extending import register_jitable

from tracking.larva.anatomy import TRUNK_MM
from tracking.larva.head import HeadFit
from tracking.larva.patches import Box, square
from tracking.larva.ridge import LONGEST_TAIL_MM
from tracking.larva.tail import Tail

NO_EXTENT = (math.nan, math.nan, math.nan, math.nan)

_FINE_CELL_MM = 0.044
_MARGIN_MM, _LEAST_MARGIN_MM = 0.85, 0.35  # of water read around the larva


@register_jitable
def body_bin_px(size: float, mm_per_px: float) -> int:
    """The pixels across a cell that is fine enough for eyes and tail."""
    # A small larva's eyes need as many cells as a usual one's.
    return max(int(_FINE_CELL_MM * min(size, 1.0) / mm_per_px), 1)


@register_jitable
def body_box(head: HeadFit, extent: Box) -> Box:
    """The box around where the larva lay. With NO_EXTENT, it is all that its tail could reach."""
    left, top, right, bottom = extent
    if math.isnan(left):
        return square(head.centre - head.forward * (1.5 * TRUNK_MM * head.size), LONGEST_TAIL_MM * head.size)
    x, y, margin = head.centre.real, head.centre.imag, _MARGIN_MM * head.size
    return x + left - margin, y + top - margin, x + right + margin, y + bottom + margin


@register_jitable
def holds_tail(box: Box, tail: Tail, size: float) -> bool:
    """Whether a box has water all round a tail that was traced in it."""
    left, top, right, bottom = tail.bounds
    return min(left - box[0], top - box[1], box[2] - right, box[3] - bottom) >= _LEAST_MARGIN_MM * size


@register_jitable
def extent_of(head: HeadFit, tail: Tail) -> Box:
    """The box of the whole larva, from between its eyes."""
    x, y = head.centre.real, head.centre.imag
    left, top, right, bottom = tail.bounds
    return min(left - x, 0.0), min(top - y, 0.0), max(right - x, 0.0), max(bottom - y, 0.0)
