"""A gantry whose position is a function of the clock: no thread, no sleep, no integration error."""

import math
import threading
from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from drivers.clock import Clock
from drivers.protocols import DeviceError, GantryReport
from drivers.virtual.carriage import Carriage
from drivers.virtual.posture import Floats
from drivers.virtual.settings import VirtualSettings

TRAVEL_BEYOND_WALL_MM = 5.0
# A command leaves one or two phases behind, so this reaches far beyond the camera's buffer.
REMEMBERED_PHASES = 2048
BUFFERED_REPORTS = 16


class Phase(NamedTuple):
    """A stretch of constant acceleration, which lasts until the next begins."""

    start_s: float
    position_mm: float
    velocity_mm_s: float
    acceleration_mm_s2: float

    def continued(self, time_s: float, acceleration_mm_s2: float = 0.0) -> "Phase":
        """The phase that takes over from this one at a later time."""
        elapsed_s = time_s - self.start_s
        velocity_mm_s = self.velocity_mm_s + self.acceleration_mm_s2 * elapsed_s
        position_mm = self.position_mm + (self.velocity_mm_s + velocity_mm_s) / 2 * elapsed_s
        return Phase(time_s, position_mm, velocity_mm_s, acceleration_mm_s2)


class Axis:
    """One motor's past and planned motion."""

    def __init__(self, position_mm: float, acceleration_mm_s2: float, speed_mm_s: float) -> None:
        self._acceleration_mm_s2 = acceleration_mm_s2
        self._speed_mm_s = speed_mm_s
        self._phases = [Phase(0.0, position_mm, 0.0, 0.0)]

    def set_limits(self, acceleration_mm_s2: float, speed_mm_s: float) -> None:
        """Set the acceleration and top speed of the moves that are planned from now on."""
        self._acceleration_mm_s2, self._speed_mm_s = acceleration_mm_s2, speed_mm_s

    def state_at(self, time_s: float) -> Phase:
        """The position and velocity at this time, as a phase that starts then with no acceleration."""
        return self._phases[max(self._count_begun(time_s) - 1, 0)].continued(time_s)

    def positions_at(self, times_s: Floats) -> Floats:
        """The positions in mm at an array of rising times."""
        first, last = (max(self._count_begun(time_s), 1) for time_s in (times_s[0], times_s[-1]))
        phases = np.array(self._phases[first - 1 : last])
        start_s, position, velocity, acceleration = phases[phases[1:, 0].searchsorted(times_s, "right")].T
        elapsed_s = times_s - start_s
        return np.asarray(position + (velocity + acceleration * elapsed_s / 2) * elapsed_s)

    def stopping_place_mm(self, time_s: float) -> float:
        """Where the axis comes to rest if it brakes from this time on."""
        _, position_mm, velocity_mm_s, _ = self.state_at(time_s)
        return position_mm + velocity_mm_s * abs(velocity_mm_s) / (2 * self._acceleration_mm_s2)

    def head_for(self, target_mm: float, time_s: float) -> None:
        """Replace the plan from this time on with the quickest one that ends at rest on the target."""
        state, acceleration = self.state_at(time_s), self._acceleration_mm_s2
        # The final approach is from the side on which braking at once would leave the axis.
        direction = math.copysign(1.0, target_mm - self.stopping_place_mm(time_s))
        speed = direction * state.velocity_mm_s
        from_rest_mm = max(direction * (target_mm - state.position_mm) + speed**2 / (2 * acceleration), 0.0)
        peak = min(math.sqrt(acceleration * from_rest_mm), self._speed_mm_s)
        cruise_s = max(from_rest_mm / peak - peak / acceleration, 0.0) if peak else 0.0

        speeding = state.continued(time_s, direction * acceleration)
        cruising = speeding.continued(time_s + max(peak - speed, 0.0) / acceleration)
        braking = cruising.continued(cruising.start_s + cruise_s, -direction * acceleration)
        resting = Phase(braking.start_s + peak / acceleration, target_mm, 0.0, 0.0)
        self._phases[self._count_begun(time_s) :] = [speeding, cruising, braking, resting]
        del self._phases[:-REMEMBERED_PHASES]

    def _count_begun(self, time_s: float) -> int:
        return bisect_right(self._phases, time_s, key=attrgetter("start_s"))


class VirtualGantry:
    """Two independent axes behind a slow link. `position_at` may be called from another thread.

    Like a real controller, it reports the steps that it has counted, whatever became of them.
    """

    def __init__(
        self, settings: VirtualSettings, clock: Clock, x_mm: float, y_mm: float, seed: int = 0
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._axes = [Axis(mm, settings.acceleration_mm_s2, settings.speed_mm_s) for mm in (x_mm, y_mm)]
        is_ideal = not (settings.smoothing_ms or settings.ringing_hz or settings.stall_s)
        self._carriages = [] if is_ideal else [Carriage(settings, axis.positions_at) for axis in self._axes]
        self._jitter = np.random.default_rng(seed)
        self._last_effect_s = -math.inf
        self._lock = threading.Lock()
        self._next_report_s: float | None = None

    def move_to(self, x_mm: float, y_mm: float) -> None:
        """Head for the target after the link's delay, going at most 5 mm beyond the arena's walls."""
        if not math.isfinite(x_mm + y_mm):
            raise DeviceError(f"the gantry was sent to ({x_mm}, {y_mm}) mm: give it a finite position")
        # An axis can always brake for its last target, so limiting targets limits travel.
        limit_mm = self._settings.arena_mm / 2 + TRAVEL_BEYOND_WALL_MM
        with self._lock:
            effect_s = self._effect_s()
            for axis, target_mm in zip(self._axes, (x_mm, y_mm), strict=True):
                axis.head_for(min(max(float(target_mm), -limit_mm), limit_mm), effect_s)

    def stop(self) -> None:
        """Brake both axes to rest after the link's delay."""
        with self._lock:
            effect_s = self._effect_s()
            for axis in self._axes:
                axis.head_for(axis.stopping_place_mm(effect_s), effect_s)

    def poll(self) -> GantryReport | None:
        """The oldest waiting report, which comes at `report_hz` and is `report_delay_ms` old; or None."""
        now_s, period_s = self._clock.now_s(), 1 / self._settings.report_hz
        arrival_s = now_s if self._next_report_s is None else self._next_report_s
        if arrival_s > now_s:
            return None
        waiting = math.floor((now_s - arrival_s) / period_s) + 1
        arrival_s += max(waiting - BUFFERED_REPORTS, 0) * period_s
        self._next_report_s = arrival_s + period_s
        return GantryReport(arrival_s, *self._counted_at(arrival_s - self._settings.report_delay_ms / 1000))

    def close(self) -> None:
        """Brake to rest. There is nothing to release."""
        self.stop()

    def position_at(self, time_s: float) -> tuple[float, float]:
        """The camera's true (x, y) in arena mm at this time, which the loop is never told."""
        if not self._carriages:
            return self._counted_at(time_s)
        with self._lock:
            return self._carriages[0].position_at(time_s), self._carriages[1].position_at(time_s)

    def _counted_at(self, time_s: float) -> tuple[float, float]:
        with self._lock:
            return self._axes[0].state_at(time_s).position_mm, self._axes[1].state_at(time_s).position_mm

    def _effect_s(self) -> float:
        """When a command that is sent now takes effect. None overtakes another."""
        delay_ms = max(self._jitter.normal(self._settings.delay_ms, self._settings.jitter_ms), 0.0)
        self._last_effect_s = max(self._clock.now_s() + delay_ms / 1000, self._last_effect_s)
        return self._last_effect_s
