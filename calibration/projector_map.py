"""Convert between a projector's pixels and millimetres in the arena."""

from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from calibration.warp import Floats, Warp


class ProjectorMap(msgspec.Struct, frozen=True, kw_only=True):
    """Maps a projector's pixels to the arena, and back.

    Points have (x, y) on their last axis. Pixel (0, 0) is the centre of the top-left one.
    """

    width_px: int
    height_px: int
    warp: Warp  # from pixels to the arena

    @classmethod
    def nominal(cls, width_px: int, height_px: int, mm_per_px: float) -> Self:
        """A perfect projector: centred on the arena, and upright as seen from above."""
        left_mm, top_mm = -mm_per_px * (width_px - 1) / 2, mm_per_px * (height_px - 1) / 2
        matrix = ((mm_per_px, 0.0, left_mm), (0.0, -mm_per_px, top_mm), (0.0, 0.0, 1.0))
        return cls(width_px=width_px, height_px=height_px, warp=Warp(matrix=matrix))

    def to_mm(self, points_px: ArrayLike) -> Floats:
        """Where projector pixels, (..., 2), fall in the arena."""
        points = np.asarray(points_px, float)
        return np.stack(self.warp.from_px(points[..., 0], points[..., 1]), axis=-1)

    def to_px(self, points_mm: ArrayLike) -> Floats:
        """The projector pixels that light arena points, (..., 2).

        A place that the projector does not reach gives a pixel outside the stimulus image.
        """
        points = np.asarray(points_mm, float)
        return np.stack(self.warp.to_px(points[..., 0], points[..., 1]), axis=-1)

    @property
    def mm_per_px(self) -> float:
        """The width of a projected pixel at the arena's centre."""
        centre, right, up = self.to_px([(0, 0), (1, 0), (0, 1)])
        return float(abs(np.linalg.det([right - centre, up - centre])) ** -0.5)
