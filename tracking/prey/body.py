"""The part of a frame or crop that the larva covers."""

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.larva.anatomy import LARGEST_SIZE, SMALLEST_SIZE, TAIL_MM, TRUNK_MM

# Half-widths for a 4 mm larva. The head's is tight, because prey that is about to be struck lies close.
HEAD_MM, BLADDER_MM, TIP_MM = 0.40, 0.36, 0.12
FIN_MM = 0.25  # the clear fin beyond the last measured point
UNSEEN_TAIL_SPREAD = 0.25  # how far an unmeasured tail may stray from straight, for each length of it


def body_mask(shape: tuple[int, ...], midline_px: NDArray[np.float64], mm_per_px: float) -> NDArray[np.uint8]:
    """A mask of this shape that is 1 on the larva.

    The midline is (x, y) rows: between the eyes, the swim bladder, then the tail. Its tail may end in NaN,
    and is then taken to go straight on.
    """
    points = midline_px[np.isfinite(midline_px).all(axis=1)]
    steps_px = np.hypot(*np.diff(points, axis=0).T)
    size = np.clip(steps_px[0] * mm_per_px / TRUNK_MM, SMALLEST_SIZE, LARGEST_SIZE)
    px_per_mm = size / mm_per_px
    along_mm = np.cumsum([0.0, *steps_px[1:]]) / px_per_mm
    radii_mm = [HEAD_MM, *np.interp(along_mm, [0, TAIL_MM / 3, TAIL_MM], [BLADDER_MM, 0.2, TIP_MM])]
    unseen_mm = max(TAIL_MM - along_mm[-1], 0.0)
    onwards = (points[-1] - points[-2]) / max(steps_px[-1], 1e-9)
    points = np.vstack([points, points[-1] + onwards * (unseen_mm + FIN_MM) * px_per_mm])
    radii_mm.append(TIP_MM + UNSEEN_TAIL_SPREAD * unseen_mm)

    around = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    circle = np.column_stack([np.cos(around), np.sin(around)])
    rings = points[:, None] + (np.array(radii_mm) * px_per_mm)[:, None, None] * circle
    corners = np.round(rings).astype(np.int32)
    mask = np.zeros(shape, np.uint8)
    for first in range(len(corners) - 1):
        cv2.fillConvexPoly(mask, cv2.convexHull(corners[first : first + 2].reshape(-1, 2)), (1,))
    return mask
