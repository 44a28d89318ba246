"""The checker's view of what may be a larva: turned to face right, and scaled to the usual size."""

import cv2
import numpy as np

from tracking.larva.network import to_inputs
from tracking.larva.numerics import Grid
from tracking.larva.patches import Frame, square
from tracking.larva.search import Seed

ROWS, COLUMNS = 40, 64
SPACING_MM = 0.075  # on a larva of the usual size
_MIDDLE_MM = -1.0  # where its centre lies, ahead of the eyes
_REACH_MM = 3.0


def close_up(frame: Frame, seed: Seed) -> Grid | None:
    """The checker's inputs, (2, ROWS, COLUMNS), which are 0 outside the frame. None if all of it is."""
    axis = seed.forward * seed.size
    middle = seed.centre + axis * _MIDDLE_MM
    bin_px = max(int(SPACING_MM * seed.size / frame.mm_per_px), 1)
    patch = frame.patch(square(middle, _REACH_MM * seed.size), bin_px, 1.0, row_step=max(bin_px // 3, 1))
    if patch is None:
        return None
    step = axis * (SPACING_MM / patch.cell_mm)
    first = (middle - patch.origin) / patch.cell_mm - step * complex(COLUMNS - 1, ROWS - 1) / 2
    matrix = np.array([[step.real, -step.imag, first.real], [step.imag, step.real, first.imag]])
    backwards, size = cv2.WARP_INVERSE_MAP, (COLUMNS, ROWS)
    grey = cv2.warpAffine(patch.cells, matrix, size, None, backwards | cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
    inside = cv2.warpAffine(np.ones_like(patch.cells), matrix, size, None, backwards | cv2.INTER_LINEAR)
    return to_inputs(np.asarray(grey, np.float32)) * inside
