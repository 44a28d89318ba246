"""The virtual rig's operator, who lays the sheets, sees the projection and has a slightly unsteady hand."""

import numpy as np

from calibration.operator import Setup, Sight
from calibration.target import SQUARE_PX, draw_target
from calibration.warp import Floats
from drivers.clock import Clock
from drivers.virtual.beast import VirtualBeast
from drivers.virtual.sheet import Sheet

HAND_MM = 0.07  # the standard deviation, along each axis, of where the pointer is put
CLOSE_ENOUGH_MM = 0.03
TARGET_ASKEW_DEG = 4.0
MOST_JOGS = 30
# How far around to look, and how finely, in the projector's pixels.
SEARCHES_PX = ((40.0, 0.7), (150.0, 0.7), (800.0, 0.7))
CLOSE_LOOK_PX = (36.0, 0.31)


class VirtualOperator:
    """Does in the virtual arena what a calibration asks of a person."""

    def __init__(self, world: VirtualBeast, clock: Clock, square_mm: float, seed: int) -> None:
        self._world, self._clock, self._square_mm = world, clock, square_mm
        self._rng = np.random.default_rng(seed)

    def prepare(self, setup: Setup, request: str) -> None:
        """Lay the target or a blank sheet. For texture, the arena's dust must do, with the larva left in."""
        if setup == "target":
            self._world.lay(Sheet(draw_target(), self._square_mm / SQUARE_PX, TARGET_ASKEW_DEG))
        else:
            self._world.lay(Sheet(np.full((2, 2), 255, np.uint8), 1.0) if setup == "empty" else None)

    def centre(self, sight: Sight, request: str) -> bool:
        """Centre the view on the projected mark. Returns False if that cannot be done."""
        seen = (self._light_mm(sight.place_mm, *search) for search in SEARCHES_PX)
        if (rough_mm := next((place for place in seen if place is not None), None)) is None:
            return False
        if (mark_mm := self._light_mm(rough_mm, *CLOSE_LOOK_PX)) is None:
            return False
        pointer_mm = mark_mm + self._rng.normal(0, HAND_MM, 2)
        for _ in range(MOST_JOGS):
            pointer_px = self._world.pixel_of(pointer_mm, self._clock.now_s())
            away_mm = sight.place_of(*pointer_px.tolist()) - sight.place_mm
            if np.linalg.norm(away_mm) < CLOSE_ENOUGH_MM:
                size_px = (sight.camera.width_px, sight.camera.height_px)
                return bool(((pointer_px >= 0) & (pointer_px < size_px)).all())
            sight.jog(*away_mm.tolist())
        return False

    def _light_mm(self, around_mm: Floats, reach_px: float, step_px: float) -> Floats | None:
        """The middle of what is lit."""
        a_mm_px = np.diff(self._world.projector.true_px([(0, 0), (1, 0)]), axis=0)
        steps_mm = np.arange(-reach_px, reach_px, step_px) / np.linalg.norm(a_mm_px)
        points_mm = around_mm + np.dstack(np.meshgrid(steps_mm, steps_mm))
        lit = self._world.projector.brightness_at(points_mm, self._clock.now_s()) > 0.5
        return points_mm[lit].mean(axis=0) if lit.any() else None
