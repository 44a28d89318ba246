"""The image filters with which tails and eyes are sought."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.larva.numerics import Grid, Points
from tracking.larva.patches import Box, Frame, Patch

CELL_MM = 0.044


def fine_patch(frame: Frame, box: Box, polarity: float, cell_mm: float = CELL_MM) -> Patch | None:
    """A box of the frame in cells of at most this size, or in its own pixels if those are larger."""
    bin_px = max(int(cell_mm / frame.mm_per_px), 1)
    return frame.patch(box, bin_px, polarity, row_step=max(bin_px // 3, 1))


def signed(patch: Patch, polarity: float) -> Patch:
    """The patch with dark as the high side if `polarity` is -1."""
    return patch._replace(cells=patch.cells * np.float32(polarity))


class Curvature(NamedTuple):
    """How the grey levels bend at each cell, at one scale, in grey levels. A bright ridge is positive."""

    mean: Grid
    stretch: NDArray[np.complex64]  # half the difference of the two bends, at twice the angle of the greater


def curvature(patch: Patch, scale_mm: float) -> Curvature:
    """The Hessian under a Gaussian blur of `scale_mm`."""
    sigma = max(scale_mm / patch.cell_mm, 0.8)
    smooth = cv2.GaussianBlur(patch.cells, (0, 0), sigma)
    xx, yy, xy = (
        cv2.Sobel(smooth, cv2.CV_32F, dx, dy, scale=-(sigma**2) / 4) for dx, dy in ((2, 0), (0, 2), (1, 1))
    )
    return Curvature(np.asarray((xx + yy) / 2, np.float32), np.asarray((xx - yy) / 2 + 1j * xy, np.complex64))


def peaks(patch: Patch, strength: Grid, apart_mm: float, count: int) -> list[tuple[int, int]]:
    """The row and column of the highest positive values, best first, no two closer than `apart_mm`."""
    left, radius, found = strength.copy(), max(round(apart_mm / patch.cell_mm), 1), []
    for _ in range(count):
        _, highest, _, (column, row) = cv2.minMaxLoc(left)
        if highest <= 0:
            break
        found.append((row, column))
        cv2.circle(left, (column, row), radius, (0.0,), cv2.FILLED)
    return found


def place_of(patch: Patch, cell: tuple[int, int]) -> complex:
    """The centre of the cell at (row, column), in mm."""
    return patch.origin + complex(cell[1], cell[0]) * patch.cell_mm


def values_at(patch: Patch, points: Points) -> Grid:
    """The patch's values at a 2-D array of points. Beyond the patch its edge continues."""
    cells = (points - patch.origin) / patch.cell_mm
    x, y = cells.real.astype(np.float32), cells.imag.astype(np.float32)
    return np.asarray(cv2.remap(patch.cells, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


def depth_inside_mm(frame: Frame, points: Points) -> NDArray[np.float64]:
    """How far each point is from the frame's nearest edge; negative outside it."""
    far = frame.far_corner - points
    return np.asarray(np.minimum(np.minimum(points.real, points.imag), np.minimum(far.real, far.imag)))
