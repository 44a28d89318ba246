"""Spots that belong to the camera: they keep their pixels when it moves."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from tracking.prey.spots import Spots

SAME_PLACE_MM, LEAST_SAME_PLACE_PX = 0.02, 0.7
MOVED_MM = 0.3
SURVEYS_REMEMBERED = 20

Points = NDArray[np.complex128]


class SensorDirt:
    """Learns, from bout to bout, which spots are dirt on the sensor or lens, and removes them."""

    def __init__(self, mm_per_px: float) -> None:
        self._same_px = max(SAME_PLACE_MM / mm_per_px, LEAST_SAME_PLACE_PX)
        # Where the gantry was, and the pixels of what stood still in the frame.
        self._earlier: deque[tuple[complex, Points]] = deque(maxlen=SURVEYS_REMEMBERED)

    def without(self, spots: list[Spots], stage_mm: Points) -> list[Spots]:
        """Each frame's spots, less those that have also been on their pixels with the gantry elsewhere."""
        places = [each["x_px"] + 1j * each["y_px"] for each in spots]
        seen = np.array([self._is_among(places[-1], each) for each in places])
        steady = seen.sum(axis=0) > len(places) / 2
        is_dirt = seen[np.abs(stage_mm - stage_mm[-1]) > MOVED_MM].any(axis=0)
        for then_mm, then_px in self._earlier:
            if abs(then_mm - stage_mm[-1]) > MOVED_MM:
                is_dirt |= self._is_among(places[-1], then_px)
        # A fish that stays in one place must not wipe out what was learnt elsewhere.
        if self._earlier and abs(self._earlier[-1][0] - stage_mm[-1]) <= MOVED_MM:
            self._earlier.pop()
        self._earlier.append((stage_mm[-1], places[-1][steady]))
        dirt = places[-1][steady & is_dirt]
        return [each[~self._is_among(at, dirt)] for each, at in zip(spots, places, strict=True)]

    def _is_among(self, points: Points, others: Points) -> NDArray[np.bool_]:
        return np.asarray((np.abs(points[:, None] - others) <= self._same_px).any(axis=1))
