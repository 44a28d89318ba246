"""An empty plate of lanes, as a camera above it sees it against a back light."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from drivers.virtual.posture import Floats
from drivers.virtual.shadow import Light

LANE_MM, WALL_MM = 10.0, 1.0
_WALL_TRANSMISSION, _WALL_EDGE_MM = 0.2, 0.2


@dataclass(frozen=True)
class LanePlate:
    """Lanes that run along y, centred on the origin."""

    lanes: int
    length_mm: float

    @property
    def centres_mm(self) -> Floats:
        """The (x, y) of each lane, from the left."""
        return np.outer(np.arange(self.lanes) - (self.lanes - 1) / 2, [LANE_MM + WALL_MM, 0.0])

    def transmission(self, x_mm: Light, y_mm: Light, blur_mm: float, rng: Generator) -> Light:
        """The share of light that comes through at these points."""
        pitch_mm, first_mm = LANE_MM + WALL_MM, float(self.centres_mm[0, 0])
        lane = np.clip(np.rint((x_mm - first_mm) / pitch_mm), 0, self.lanes - 1)
        across_mm = np.abs(x_mm - first_mm - lane * pitch_mm)
        beyond_mm = np.maximum(across_mm - LANE_MM / 2, np.abs(y_mm) - self.length_mm / 2)
        covered = np.clip(beyond_mm / max(_WALL_EDGE_MM, blur_mm) + 0.5, 0, 1)
        return np.asarray(1 - (1 - _WALL_TRANSMISSION) * covered, np.float32)
