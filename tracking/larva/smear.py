"""How far motion blur may have turned the eyes' axes.

Blur stretches an eye along its path, and the ellipse still fits well. But it also softens the eye's edge. So
the edge of a moving eye is compared with what it was while the eye lay still in the camera's frame.
"""

import math
from typing import Any

import numpy as np

from tracking.larva.numerics import Records, bare_kernel, length

_STILL_MM = 0.05  # from one frame to the next. A smear so long turns an axis by about a degree
_LEARNING_SHARE = 0.25  # quick, since the edge also softens when the larva leaves the focal plane
_USUAL_SCATTER = 1.15  # of an edge from frame to frame, in coarse pixels
# The error grows with the square of the smear, as does the square of the edge's width. In real and in drawn
# larvae, a smear of 0.2 mm adds 0.06 mm in quadrature, and turns an axis by up to about 17 degrees. The worst
# direction, aslant of the eye, is a common one: it is nearly that in which the larva swims.
_RAD_PER_MM2 = math.radians(17.0) / 0.06**2
_HISTORY = np.dtype([("left", complex), ("right", complex), ("still_edge_mm", float)], align=True)


def unknown_eyes() -> Records:
    """The record for `smear_error_rad`, before any eye has been seen."""
    return np.array([(math.nan, math.nan, math.nan)], _HISTORY)


@bare_kernel
def smear_error_rad(history: Records, left: complex, right: complex, edge_mm: float) -> float:
    """Take the eyes' places in the camera's frame, and their edge. Returns the error that blur has added.

    It is 0 until the eyes have been seen still.
    """
    own: Any = history[0]
    is_still = length(left - own.left) < _STILL_MM and length(right - own.right) < _STILL_MM
    own.left, own.right = left, right
    if not is_still:
        excess_mm2 = edge_mm**2 - (_USUAL_SCATTER * own.still_edge_mm) ** 2
        return _RAD_PER_MM2 * float(excess_mm2) if excess_mm2 > 0.0 else 0.0
    if math.isnan(own.still_edge_mm):
        own.still_edge_mm = edge_mm
    elif not math.isnan(edge_mm):
        own.still_edge_mm += _LEARNING_SHARE * (edge_mm - own.still_edge_mm)
    return 0.0
