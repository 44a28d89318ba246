"""An empty multi-well plate, as a camera above it sees it against a back light."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual.posture import Floats
from drivers.virtual.shadow import Light

# By the number of wells: rows, columns, pitch, and the diameter of a round well's floor.
_FORMATS = {
    6: (2, 3, 39.1, 34.8),
    12: (3, 4, 26.0, 22.1),
    24: (4, 6, 19.3, 15.6),
    48: (6, 8, 13.08, 11.0),
    96: (8, 12, 9.0, 6.4),
}
WELL_COUNTS = tuple(_FORMATS)
_HALF_PLATE_MM = (63.9, 42.7)
_SQUARE_SHARE = 0.86  # a square well's side, in pitches
_MOST_RIM_SHARE = 0.96


@dataclass(frozen=True)
class WellPlate:
    """A plate of the standard footprint, centred on the origin, with A1 at the top left."""

    wells: int
    is_square: bool = False
    is_clear: bool = True
    parallax: float = 0.025  # the share by which the rims look larger than the floors
    wall_mm: float = 0.8
    line_darkness: float = 0.3  # the share of light that an edge of clear plastic takes
    meniscus_darkness: float = 0.15
    meniscus_mm: float = 1.3
    plastic_transmission: float = 0.12  # of an opaque plate

    @property
    def pitch_mm(self) -> float:
        """From one well to the next."""
        return _FORMATS[self.wells][2]

    @property
    def radius_mm(self) -> float:
        """From the centre of a well's floor to its wall."""
        return (_SQUARE_SHARE * self.pitch_mm if self.is_square else _FORMATS[self.wells][3]) / 2

    @property
    def centres_mm(self) -> Floats:
        """The (x, y) of each well's floor, in the order A1, A2 and so on."""
        rows, columns = _FORMATS[self.wells][:2]
        row, column = np.divmod(np.arange(self.wells), columns)
        return np.column_stack([column - (columns - 1) / 2, (rows - 1) / 2 - row]) * self.pitch_mm

    def transmission(self, x_mm: Light, y_mm: Light, blur_mm: float, rng: Generator) -> Light:
        """The share of light that comes through at these points of the floor's plane."""
        edge_mm = math.hypot(blur_mm, 0.08)

        def beyond(distance_mm: NDArray[Any], width_mm: float = 2 * edge_mm) -> NDArray[Any]:
            return np.clip(distance_mm / width_mm + 0.5, 0, 1)

        def line(distance_mm: NDArray[Any]) -> NDArray[Any]:
            return np.exp(-0.5 * np.minimum((distance_mm / edge_mm) ** 2, 50))

        well, across, up = self._nearest(x_mm, y_mm)
        floor = self._from_centre(across, up) - self.radius_mm
        top_x, top_y = x_mm / (1 + self.parallax), y_mm / (1 + self.parallax)
        _, across, up = self._nearest(top_x, top_y)
        rim = self._from_centre(across, up) - min(1.04 * self.radius_mm, _MOST_RIM_SHARE * self.pitch_mm / 2)
        frame = np.maximum(np.abs(top_x) - _HALF_PLATE_MM[0], np.abs(top_y) - _HALF_PLATE_MM[1])
        fill = rng.uniform(0.4, 1.3, self.wells).astype(np.float32)[well]  # no two hold the same water
        light = 1 - self.meniscus_darkness * fill * beyond(floor + self.meniscus_mm, 0.5) * beyond(-floor)
        if not self.is_clear:
            walls = 1 - (1 - self.plastic_transmission) * beyond(-frame) * beyond(np.maximum(floor, rim))
            return np.asarray(light * walls, np.float32)
        light *= 1 - 0.08 * fill * beyond(-floor)
        glints = 1 + 0.5 * np.sin(3 * np.arctan2(up, across) + 20 * fill)
        ribs = line(np.minimum(np.abs(across), np.abs(up)) - 0.3) * beyond(rim - self.wall_mm)
        ribs *= beyond(self.pitch_mm / 2 - np.maximum(np.abs(across), np.abs(up)))
        for lines in (line(floor), glints * line(rim), 0.7 * line(rim - self.wall_mm), ribs):
            light *= 1 - self.line_darkness * lines
        for inset_mm in (0.0, 1.2, 2.0):
            light *= 1 - 0.55 * line((frame + inset_mm) / 2)
        return np.asarray(light, np.float32)

    def _nearest(self, x_mm: Light, y_mm: Light) -> tuple[NDArray[np.intp], Light, Light]:
        """The nearest well to each point, and the point's x and y from its centre."""
        rows, columns = _FORMATS[self.wells][:2]
        left_mm, top_mm = self.centres_mm[0].tolist()
        column = np.clip(np.rint((x_mm - left_mm) / self.pitch_mm), 0, columns - 1)
        row = np.clip(np.rint((top_mm - y_mm) / self.pitch_mm), 0, rows - 1)
        well = (row * columns + column).astype(np.intp)
        return well, x_mm - left_mm - column * self.pitch_mm, y_mm - top_mm + row * self.pitch_mm

    def _from_centre(self, across: Light, up: Light) -> Light:
        if not self.is_square:
            return np.hypot(across, up)
        straight_mm = 0.85 * self.radius_mm  # the corners are rounded
        corner = np.hypot(*(np.maximum(np.abs(each) - straight_mm, 0) for each in (across, up)))
        return np.asarray(corner + np.minimum(np.maximum(np.abs(across), np.abs(up)), straight_mm))
