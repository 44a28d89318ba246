"""What stands on the floor and could be a mouse, as against a cable or a hand."""

from typing import NamedTuple

import cv2
import numpy as np

from tracking.mouse.background import Background, Window
from tracking.mouse.images import Image, Mask, distance_px, filled, grown, opened

THINNEST_MM = 13.0  # a cable or a tail is thinner
WIDEST_MM = 64.0  # a palm is wider
AREA_MM2 = (200.0, 5000.0)
LONGEST_MM = 160.0
_EDGE_MM, _EDGE_SHARE = 3.0, 0.7  # so near to a body, this share of the least height is still part of it
_PADDING_MM = 20.0
_MOST_EXAMINED = 6


class Candidate(NamedTuple):
    """A raised body that could be the mouse, with its heights above the background in mm."""

    window: Window  # in the whole frame
    heights: Image  # in that window, as are the masks
    trunk: Mask  # without tail, nose or cable
    x_px: float
    y_px: float
    volume_mm3: float
    core_mm3: float  # without what only the low edge holds on, which would make a mouse of a small fitting
    touches_other: bool  # something too high or too wide, of which it may be a finger


def _without_thin_parts(raised: Mask, mm_per_px: float) -> Mask:
    """The mask opened by a disc. That is slow, so it is done only where the disc's inner square fits."""
    radius_px = THINNEST_MM / 2 / mm_per_px
    square = np.ones((max(int(1.2 * radius_px), 1),) * 2, np.uint8)
    x, y, width, height = cv2.boundingRect(cv2.erode(raised.view(np.uint8), square))
    pad, solid = round(radius_px) + 2, np.zeros_like(raised)
    box = np.s_[max(y - pad, 0) : y + height + pad, max(x - pad, 0) : x + width + pad]
    if width:
        solid[box] = opened(raised[box], radius_px)
    return solid


def find_candidates(depth: Image, background: Background, low_mm: float, high_mm: float) -> list[Candidate]:
    """Find the bodies of a mouse's size that stand between `low_mm` and `high_mm` high.

    `depth` is the median-filtered window of the background. The work is bounded whatever is in view.
    """
    mm_per_px, window = background.arena.mm_per_px, background.window
    heights, seen = background.depth[window] - depth, depth > 0
    high = seen & (heights > high_mm)
    # Noise would fray a part that is barely high enough, and what is frayed is cut away as thin.
    beside = grown(seen & (heights > low_mm), _EDGE_MM / mm_per_px)
    raised = seen & beside & (heights > _EDGE_SHARE * low_mm) & background.searched[window]
    other = np.zeros_like(high)
    if high.any():
        other = _without_thin_parts(high, mm_per_px)
        high = grown(high, 1)  # an edge's pixels lie between it and what is below
        raised &= ~high
    unknown = ~seen | high
    # Small gaps in a body are closed: dark fur, and where a cable passes over.
    square = np.ones((round(THINNEST_MM / mm_per_px) | 1,) * 2, np.uint8)
    raised |= unknown & ~other & cv2.morphologyEx(raised.view(np.uint8), cv2.MORPH_CLOSE, square).view(bool)
    solid = _without_thin_parts(raised, mm_per_px)
    if np.count_nonzero(solid) * mm_per_px**2 > 0.7 * WIDEST_MM**2:
        cores = distance_px(~solid) * mm_per_px > WIDEST_MM / 2
        if cores.any():
            other |= distance_px(cores) * mm_per_px < WIDEST_MM / 2 + 3
            solid = _without_thin_parts(solid & ~other, mm_per_px)

    outlines = cv2.findContours(solid.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    found = []
    for outline in sorted(outlines, key=cv2.contourArea, reverse=True)[:_MOST_EXAMINED]:
        x, y, width, height = cv2.boundingRect(outline)
        pad = round(_PADDING_MM / mm_per_px)
        left, top = max(x - pad, 0), max(y - pad, 0)
        box = np.s_[top : y + height + pad, left : x + width + pad]
        drawn = np.zeros(solid[box].shape, np.uint8)
        cv2.drawContours(drawn, [outline], 0, (1,), cv2.FILLED, offset=(-left, -top))
        trunk: Mask = np.asarray(drawn, bool)
        rows, columns = np.nonzero(trunk)
        top, left = top + window[0].start, left + window[1].start
        x_px, y_px = float(left + columns.mean()), float(top + rows.mean())
        if (
            AREA_MM2[0] <= len(rows) * mm_per_px**2 <= AREA_MM2[1]
            and max(width, height) * mm_per_px <= LONGEST_MM
            and background.standing_room[round(y_px), round(x_px)]
        ):
            own = filled(heights[box], ~unknown[box])
            own[other[box]] = 0
            above = trunk & (own > low_mm)
            core = opened(above, THINNEST_MM / 2 / mm_per_px)
            found.append(
                Candidate(
                    np.s_[top : top + trunk.shape[0], left : left + trunk.shape[1]],
                    own,
                    trunk,
                    x_px,
                    y_px,
                    float(own[above].sum()) * mm_per_px**2,
                    float(own[core].sum()) * mm_per_px**2,
                    bool((grown(trunk, 8 / mm_per_px) & other[box]).any()),
                )
            )
    return found
