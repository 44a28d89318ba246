"""Telling from the frames that the gantry has not gone where its controller says."""

import cmath
import math
from collections import deque
from statistics import median

STALL_TRAVEL_MM, STALL_S = 1.5, 0.15  # longer than any delay that the model could have wrong
STALL_WITHIN_MM = 0.15

_SLIP_MM, _SLIP_SHARE = 0.08, 0.02  # of the travel. Less is put down to the measurement
_UNCALIBRATED_SHARE = 0.25
_RATIOS_KEPT, _FEWEST_RATIOS = 15, 3
_CREPT_MM, _CREPT_SHARE, _CREEP_MEMORY_MM = 0.5, 0.02, 200.0


class StallWatch:
    """Detects a stall: something still keeps its place in the frame while the gantry is said to travel."""

    def __init__(self) -> None:
        self.is_stalled = False  # until the scene is seen to move with the gantry
        self._last_mm = self._witness_mm = complex(math.nan, math.nan)
        self._travel_mm = self._moving_s = 0.0
        self._way_mm = 0j

    def observe(self, witness_mm: complex, step_mm: complex, step_s: float) -> complex:
        """The way that the gantry has failed to go, once that is plain; else 0.

        `witness_mm` would move with the camera, and is NaN when there is nothing to go by.
        """
        seen_mm, self._last_mm = witness_mm - self._last_mm, witness_mm
        if abs(step_mm) > STALL_WITHIN_MM / 3 and abs(seen_mm - step_mm) < abs(step_mm) / 2:
            self.is_stalled = False
        if not abs(witness_mm - self._witness_mm) < STALL_WITHIN_MM:
            self._witness_mm, self._travel_mm, self._moving_s, self._way_mm = witness_mm, 0.0, 0.0, 0j
            return 0j
        self._travel_mm, self._moving_s = self._travel_mm + abs(step_mm), self._moving_s + step_s
        self._way_mm += step_mm
        if self._travel_mm < STALL_TRAVEL_MM or self._moving_s < STALL_S:
            return 0j
        way_mm, self._way_mm, self.is_stalled = self._way_mm, 0j, True
        return way_mm


class SlipWatch:
    """Compares the floor with the controller's count each time the gantry has come to rest.

    The count is the better ruler, so a difference that every move shows is the camera's scale or rotation.
    """

    def __init__(self, start_mm: complex) -> None:
        self.gain = 1 + 0j
        self._counted_mm = start_mm
        self._ratios: deque[complex] = deque(maxlen=_RATIOS_KEPT)
        self._seen_mm = 0j  # the way by the floor since the last rest; NaN if it was not seen throughout
        self._travel_mm = 0.0
        self._crept_mm = self._crept_way_mm = 0j

    def moved(self, seen_mm: complex, travel_mm: float) -> None:
        """Add one frame's motion: as it was seen (NaN if it was not), and its length by the model."""
        self._seen_mm, self._travel_mm = self._seen_mm + seen_mm / self.gain, self._travel_mm + travel_mm

    def rested(self, counted_mm: complex, difference_mm: complex, error_mm: float) -> complex:
        """Judge a move that has ended, and return how much of the floor's difference is slip."""
        way_mm, is_calibrated = counted_mm - self._counted_mm, len(self._ratios) >= _FEWEST_RATIOS
        share = _SLIP_SHARE if is_calibrated else _UNCALIBRATED_SHARE
        is_slip = abs(difference_mm) > _SLIP_MM + share * self._travel_mm + 4 * error_mm
        kept = math.exp(-self._travel_mm / _CREEP_MEMORY_MM)
        self._learn_gain(way_mm)
        self._counted_mm, self._seen_mm, self._travel_mm = counted_mm, 0j, 0.0
        if is_slip or not is_calibrated:
            return difference_mm if is_slip else 0j
        # A few steps lost in every move add up in one direction. An error of scale grows with the way.
        self._crept_mm = kept * self._crept_mm + difference_mm
        self._crept_way_mm = kept * self._crept_way_mm + way_mm
        if abs(self._crept_mm) < _CREPT_MM + _CREPT_SHARE * abs(self._crept_way_mm):
            return 0j
        crept_mm, self._crept_mm = self._crept_mm, 0j
        return crept_mm

    def _learn_gain(self, way_mm: complex) -> None:
        is_telling = abs(way_mm) > max(1.0, self._travel_mm / 2) and cmath.isfinite(self._seen_mm)
        if is_telling and abs(self._seen_mm - way_mm) < abs(way_mm) / 2:
            self._ratios.append(way_mm / self._seen_mm)
        if len(self._ratios) >= _FEWEST_RATIOS:
            ratios = self._ratios
            self.gain = complex(median(each.real for each in ratios), median(each.imag for each in ratios))
