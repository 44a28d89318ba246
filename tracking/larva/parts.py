"""The record in which one kernel hands a larva's measured parts to the next, without Python between."""

import math

import numpy as np
from numba.extending import register_jitable

from tracking.larva.eyes import Eyes
from tracking.larva.head import HeadFit
from tracking.larva.numerics import Records
from tracking.larva.ridge import MOST_POINTS
from tracking.larva.tail import Tail

# The fields are those of `HeadFit`, `Eyes` and `Tail`. Points are x + iy in mm, with the frame's axes.
PARTS = np.dtype(
    [(name, complex) for name in ("head", "forward", "left", "right", "left_axis", "right_axis", "bladder")]
    + [(name, float) for name in ("size", "match", "head_contrast", "gap", "span_mm")]
    + [(name, float) for name in ("left_error_rad", "right_error_rad", "edge_mm")]
    + [(name, float) for name in ("trunk_mm", "seen_mm", "inside_mm", "clarity", "contrast", "raggedness")]
    + [("eyes_are_measured", bool), ("points", np.int64), ("midline", complex, MOST_POINTS)],
    align=True,
)


@register_jitable
def note_body(parts: Records, head: HeadFit, bladder: complex, trunk_mm: float, tail: Tail) -> None:
    """Write all but the eyes into the one record of `parts`."""
    own = parts[0]
    own["head"], own["forward"], own["size"] = head.centre, head.forward, head.size
    own["match"], own["head_contrast"] = head.match, head.head_contrast
    own["bladder"], own["trunk_mm"] = bladder, trunk_mm
    own["seen_mm"], own["inside_mm"], own["points"] = tail.seen_mm, tail.inside_mm, len(tail.midline)
    own["clarity"], own["contrast"], own["raggedness"] = tail.clarity, tail.contrast, tail.raggedness
    midline = own["midline"]
    for i in range(len(tail.midline)):
        midline[i] = tail.midline[i]


@register_jitable
def note_eyes(parts: Records, eyes: Eyes) -> None:
    """Write the eyes into the one record of `parts`."""
    own, left, right = parts[0], eyes.left_axis, eyes.right_axis
    own["left"], own["right"], own["gap"], own["span_mm"] = eyes.left, eyes.right, eyes.gap, eyes.span_mm
    own["left_axis"], own["right_axis"] = left.direction, right.direction
    own["left_error_rad"], own["right_error_rad"] = left.error_rad, right.error_rad
    if math.isnan(left.edge_mm + right.edge_mm):
        own["edge_mm"] = right.edge_mm if math.isnan(left.edge_mm) else left.edge_mm
    else:
        own["edge_mm"] = 0.5 * (left.edge_mm + right.edge_mm)
    own["eyes_are_measured"] = left.confidence > 0.0 and right.confidence > 0.0
