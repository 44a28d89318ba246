"""What lies between a controller's steps and the camera: a servo, a springy frame, and a stall."""

import math
from collections.abc import Callable

import numpy as np

from drivers.virtual.posture import Floats
from drivers.virtual.settings import VirtualSettings

TICK_S = 0.0005
RINGING_DAMPING = 0.1  # of the critical
RINGING_ENDS_AT = 1e-4  # of its first amplitude


def impulse_response(smoothing_ms: float, ringing_hz: float) -> Floats:
    """The weight of the steps of each tick ago in the camera's position."""
    response = np.bartlett(round(smoothing_ms / 1000 / TICK_S) + 3)[1:-1]
    if ringing_hz:
        decay_hz = RINGING_DAMPING * math.tau * ringing_hz
        ago_s = np.arange(0, -math.log(RINGING_ENDS_AT) / decay_hz, TICK_S)
        response = np.convolve(response, np.exp(-decay_hz * ago_s) * np.sin(math.tau * ringing_hz * ago_s))
    return np.asarray(response / response.sum())


class Carriage:
    """The mechanics of one axis. `steps_at` gives its controller's count in mm, at an array of times."""

    def __init__(self, settings: VirtualSettings, steps_at: Callable[[Floats], Floats]) -> None:
        self._steps_at = steps_at
        self._weights = impulse_response(settings.smoothing_ms, settings.ringing_hz)[::-1].copy()
        self._offsets_s = np.arange(1 - len(self._weights), 1) * TICK_S
        self._stall_s = (settings.stall_at_s, settings.stall_at_s + settings.stall_s)
        self._stall_mm: list[float] = []  # the counts at those times, kept because old moves are forgotten

    def position_at(self, time_s: float) -> float:
        """The camera's true position along this axis in mm, after smoothing, ringing and any stall."""
        times_s = time_s + self._offsets_s
        steps_mm = self._steps_at(times_s)
        start_s, end_s = self._stall_s
        for edge_s in self._stall_s[len(self._stall_mm) :]:
            if time_s > edge_s and end_s > start_s:
                self._stall_mm.append(float(self._steps_at(np.array([edge_s]))[0]))
        if self._stall_mm:
            lost_mm = self._stall_mm[-1] - self._stall_mm[0]
            since_mm = np.where(times_s > end_s, steps_mm - lost_mm, self._stall_mm[0])
            steps_mm = np.where(times_s > start_s, since_mm, steps_mm)
        return float(steps_mm[-1] + (steps_mm - steps_mm[-1]) @ self._weights)
