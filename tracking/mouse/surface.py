"""A body's back as points in space, and as seen from straight above: the correction of parallax."""

import cmath
import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.mouse.background import Background
from tracking.mouse.bodies import Candidate
from tracking.mouse.images import Image, filled, grown
from tracking.mouse.settings import ALIGNED_MM_PER_PX, ALIGNED_PX

NOSE_MM = 6.0  # the outline and the crop keep this much beyond the trunk
_FLANK_MM = 12.0  # the back falls about this much in the pixel beyond its outline
_SAMPLE_MM = 0.7  # so fine that a flank turned from the camera still covers the grid


class Shape(NamedTuple):
    """The body's shape from above. Points are x + iy in mm from the camera's axis, with y up the frame."""

    centre: complex
    axis: complex  # of length 1, towards either end
    length_mm: float
    width_mm: float
    height_mm: float  # the mean
    top_mm: float
    taper: float  # positive if the body thins along `axis`
    lean: complex  # from the centre to the highest part


class Surface:
    """A body's back as points in space, from which it can be seen from straight above."""

    def __init__(
        self, body: Candidate, background: Background, centre_px: complex, focal_px: float, low_mm: float
    ) -> None:
        wall_mm = background.wall_mm(body.window)
        floor_mm = background.depth[body.window] + wall_mm
        mm_per_px = float(floor_mm[body.trunk].mean()) / focal_px
        whole = grown(body.trunk, NOSE_MM / mm_per_px) & (body.heights > low_mm) | body.trunk
        x, y, width, height = cv2.boundingRect(grown(whole, 1).view(np.uint8))
        box, zoom = np.s_[y : y + height, x : x + width], min(math.ceil(mm_per_px / _SAMPLE_MM), 8)
        heights = filled((body.heights + wall_mm)[box], whole[box])
        heights = np.where(whole[box], heights, np.maximum(heights - _FLANK_MM, 0))
        layers = np.dstack([heights, floor_mm[box] - heights, whole[box], body.trunk[box]])
        fine = cv2.resize(layers.astype(np.float32), None, fx=zoom, fy=zoom)
        corner = complex(body.window[1].start + x, body.window[0].start + y) + (0.5 / zoom - 0.5) * (1 + 1j)

        def in_space(rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.complex128]:
            pixels = corner + (columns + 1j * rows) / zoom
            return np.asarray(np.conj(pixels - centre_px) * fine[rows, columns, 1] / focal_px)

        inside = fine[..., 2] > 0.5
        rows, columns = np.nonzero(inside)
        self._points = in_space(rows, columns)
        self._heights, _, _, trunk = fine[rows, columns].T
        self._is_trunk = trunk > 0.5
        outlines = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        columns, rows = max(outlines, key=cv2.contourArea)[:, 0].T
        self._outline = in_space(rows, columns)
        self._cover = (mm_per_px / zoom / ALIGNED_MM_PER_PX) ** 2  # of a cell, by one point

    def shape(self) -> Shape | None:
        """Measure the body from above; None if it is too small or thin to fit an ellipse to."""
        points, heights = self._points[self._is_trunk], self._heights[self._is_trunk]
        origin = complex(points.mean())
        grid = self._from_above(points - origin, heights)
        rows, columns = np.nonzero(grid > 0)
        # Not from the grid: a flank that faces the camera fills every cell that it touches.
        ellipse = _ellipse_of(self._outline - origin)
        if len(rows) < 9 or ellipse is None:
            return None
        centre, axis, length_mm, width_mm = ellipse
        heights = grid[rows, columns]
        cells = (columns - 1j * rows) * ALIGNED_MM_PER_PX
        cells -= cells.mean()
        along = (cells / axis).real
        top_mm = float(np.partition(heights, -5)[-5])
        return Shape(
            origin + centre,
            axis,
            length_mm,
            width_mm,
            float(heights.mean()),
            top_mm,
            float(np.mean(along**3) / along.std() ** 3),
            complex(cells[heights >= 0.8 * top_mm].mean()),
        )

    def aligned(self, centre: complex, heading: complex) -> NDArray[np.uint8]:
        """The (80, 80) crop of heights in mm about `centre`, at 2 mm a pixel, with `heading` rightwards."""
        grid = self._from_above((self._points - centre) / heading, self._heights)
        return np.asarray(np.rint(grid.clip(0, 255)), np.uint8)

    def _from_above(self, points: NDArray[np.complex128], heights: Image) -> Image:
        columns = np.floor(ALIGNED_PX / 2 + points.real / ALIGNED_MM_PER_PX).astype(int)
        rows = np.floor(ALIGNED_PX / 2 - points.imag / ALIGNED_MM_PER_PX).astype(int)
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < ALIGNED_PX)
        cells = (rows * ALIGNED_PX + columns)[inside]
        count, total = (
            np.bincount(cells, weights, ALIGNED_PX**2).reshape(ALIGNED_PX, -1).astype(np.float32)
            for weights in (None, heights[inside])
        )
        covered = count * self._cover >= 0.4
        body = cv2.morphologyEx(covered.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        grid = np.where(covered, total / np.maximum(count, 1), 0).astype(np.float32)
        return np.where(covered, grid, cv2.dilate(grid, np.ones((3, 3), np.uint8)) * body)


def _ellipse_of(outline: NDArray[np.complex128]) -> tuple[complex, complex, float, float] | None:
    """The centre, axis, length and width of the ellipse with the moments of what an outline encloses."""
    moments = cv2.moments(np.column_stack([outline.real, outline.imag]).astype(np.float32))
    area, spread = moments["m00"], moments["mu20"] + moments["mu02"]
    stretch = complex(moments["mu20"] - moments["mu02"], 2 * moments["mu11"])
    if area <= 0 or spread <= abs(stretch):
        return None
    length, width = (math.sqrt(8 * (spread + sign * abs(stretch)) / area) for sign in (1, -1))
    return (
        complex(moments["m10"], moments["m01"]) / area,
        cmath.exp(0.5j * cmath.phase(stretch)),
        length,
        width,
    )
