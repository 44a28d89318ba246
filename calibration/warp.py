"""How a lens joins a grid of pixels to a flat surface: radial distortion, then perspective."""

from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# The frame loop passes plain numbers, for which arrays would be ten times slower.
Coordinate = TypeVar("Coordinate", float, NDArray[Any])
Row = tuple[float, float, float]

NEWTON_STEPS = 6


class Warp(msgspec.Struct, frozen=True, kw_only=True):
    """A map from pixels to a plane: radial distortion, then a homography.

    A pixel `r` radii from the centre moves out by the factor 1 + k1 r² + k2 r⁴, then through `matrix`.
    """

    matrix: tuple[Row, Row, Row]
    centre_px: tuple[float, float] = (0.0, 0.0)
    radius_px: Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)] = 1.0
    k1: float = 0.0
    k2: float = 0.0

    def from_px(self, x_px: Coordinate, y_px: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Where a pixel falls on the plane, in the units that `matrix` maps to."""
        x, y = x_px - self.centre_px[0], y_px - self.centre_px[1]
        factor = self._factor((x * x + y * y) / self.radius_px**2)
        x, y = self.centre_px[0] + x * factor, self.centre_px[1] + y * factor
        (a, b, c), (d, e, f), (g, h, i) = self.matrix
        depth = g * x + h * y + i
        return (a * x + b * y + c) / depth, (d * x + e * y + f) / depth

    def to_px(self, u: Coordinate, v: Coordinate) -> tuple[Coordinate, Coordinate]:
        """The pixel (x, y) that falls at (u, v) on the plane: the inverse of `from_px`."""
        (a, b, c), (d, e, f), (g, h, i) = self.matrix
        a, b, c, d, e, f = a - g * u, b - h * u, c - i * u, d - g * v, e - h * v, f - i * v
        x = (b * f - c * e) / (a * e - b * d) - self.centre_px[0]
        y = (c * d - a * f) / (a * e - b * d) - self.centre_px[1]
        if self.k1 or self.k2:
            undistorted = (x * x + y * y) / self.radius_px**2
            shrink = 1 / self._factor(undistorted)
            for _ in range(NEWTON_STEPS):
                squared = undistorted * shrink * shrink
                slope = 1 + (squared < 1) * squared * (3 * self.k1 + 5 * self.k2 * squared)
                slope += (squared >= 1) * (self.k1 + self.k2)
                shrink = shrink - (shrink * self._factor(squared) - 1) / slope
            x, y = x * shrink, y * shrink
        return self.centre_px[0] + x, self.centre_px[1] + y

    def _factor(self, squared: Coordinate) -> Coordinate:
        # Nothing was measured beyond one radius, where the polynomial could fold back on itself.
        squared = (squared + 1 - abs(squared - 1)) / 2
        return 1 + squared * (self.k1 + self.k2 * squared)
