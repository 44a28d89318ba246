"""Where a swimming fish will be when the gantry gets there, learnt from its own earlier bouts.

Points and vectors are complex numbers, x + iy, in arena millimetres.
"""

import math
from collections import deque
from typing import NamedTuple

# Velocity is taken over about one tail beat, which cancels most of the head's side-to-side swing.
VELOCITY_WINDOW_S = 0.03
# Above the fastest larval escape: such a jump is a tracking error.
IMPOSSIBLE_MM_S = 500.0
LONGEST_GAP_S = 0.25

# A bout starts above both this speed and a multiple of the lower quartile of all speeds, which is noise.
ONSET_MM_S = 6.0
ONSET_OVER_NOISE = 5.0
OFFSET_SHARE = 0.75
# Under a moving gantry that differs from its settings, a resting fish seems to swim up to this fast.
PHANTOM_MM_S = 15.0
NOISE_RANGE_MM_S = (0.5, 4.0)
NOISE_SETTLING_S = 1.0

# A bout is cut into phases by the time since its onset. The last phase is all that remains.
PHASE_S = 1 / 60
PHASES = 24
FORGETTING = 0.98  # per bout
TYPICAL_MM_S = 20.0
GROSS_MISS_MM = 2.0


class _Moment(NamedTuple):
    time_s: float
    phase: int
    position: complex
    heading: complex
    velocity: complex


class _Regression:
    """For one phase: way to go = reach * heading + coast * velocity, by weighted ridge regression."""

    def __init__(self, prior_coast_s: float) -> None:
        self._prior_coast_s = self._coast_s = prior_coast_s
        self._reach_mm = 0.0
        self._sums = [0.0] * 5

    def predict(self, heading: complex, velocity: complex) -> complex:
        """The displacement expected over the horizon, as x + iy in mm."""
        return self._reach_mm * heading + self._coast_s * velocity

    def learn(self, heading: complex, velocity: complex, went: complex) -> None:
        """Refit with one more example, in which the fish `went` this far over the horizon."""
        pace = velocity / TYPICAL_MM_S
        surprise = went - self._prior_coast_s * velocity
        # One escape or tracking error must not outweigh many ordinary bouts.
        miss = abs(went - self.predict(heading, velocity)) / GROSS_MISS_MM
        weight = 1 / max(1.0, miss) / max(1.0, abs(pace) / 3) ** 2
        pairs = (heading, heading), (heading, pace), (pace, pace), (heading, surprise), (pace, surprise)
        self._sums = [
            FORGETTING * total + weight * (a.real * b.real + a.imag * b.imag)
            for total, (a, b) in zip(self._sums, pairs, strict=True)
        ]
        hh, hp, pp, hs, ps = self._sums
        hh, pp = hh + 1, pp + 1  # the prior counts as one bout
        determinant = hh * pp - hp * hp
        self._reach_mm = (pp * hs - hp * ps) / determinant
        self._coast_s = self._prior_coast_s + (hh * ps - hp * hs) / determinant / TYPICAL_MM_S


class BoutForecast:
    """Watches the head, and says whether the fish is swimming and how far it will go in `horizon_s`."""

    def __init__(self, horizon_s: float) -> None:
        self.swimming = False
        self.bout_age_s = 0.0
        self.velocity = 0j
        self.to_go = 0j
        self._horizon_s = horizon_s
        self._onset_s = 0.0
        self._phase = -1
        self._noise_mm_s = ONSET_MM_S / ONSET_OVER_NOISE
        self._recent: deque[tuple[float, complex]] = deque(maxlen=256)
        self._awaiting_outcome: deque[_Moment] = deque(maxlen=256)
        # Until it has shown otherwise, a fish is expected to keep most of its velocity.
        self._regressions = [_Regression(2 / 3 * horizon_s) for _ in range(PHASES)]

    def see(self, time_s: float, position: complex, heading: complex, stage_moving: bool) -> None:
        """Take the head's place. `heading` is a unit vector, or 0 where it is unknown."""
        self._measure_velocity(time_s, position)
        self._learn_from_outcomes(time_s, position)

        threshold = max(ONSET_MM_S, ONSET_OVER_NOISE * self._noise_mm_s)
        was_swimming = self.swimming
        if was_swimming:
            threshold *= OFFSET_SHARE
        elif stage_moving:
            threshold = max(threshold, PHANTOM_MM_S)
        self.swimming = abs(self.velocity) > threshold
        if not self.swimming:
            self.to_go = 0j
            return
        if not was_swimming:
            self._onset_s, self._phase = time_s, -1
        self.bout_age_s = time_s - self._onset_s
        elapsed_phases = round(self.bout_age_s / PHASE_S)
        phase = min(elapsed_phases, PHASES - 1)
        self.to_go = self._regressions[phase].predict(heading, self.velocity)
        if elapsed_phases != self._phase:  # one lesson a phase, whatever the frame rate
            self._phase = elapsed_phases
            self._awaiting_outcome.append(_Moment(time_s, phase, position, heading, self.velocity))

    def _measure_velocity(self, time_s: float, position: complex) -> None:
        recent = self._recent
        if recent:
            last_s, last_position = recent[-1]
            gap_s = time_s - last_s
            reachable_mm = IMPOSSIBLE_MM_S * max(gap_s, PHASE_S / 2)
            if 0 < gap_s <= LONGEST_GAP_S and abs(position - last_position) <= reachable_mm:
                self._follow_noise(gap_s)
            else:
                recent.clear()
                self._awaiting_outcome.clear()
        recent.append((time_s, position))
        # A pose from before a gap is used only until there are two newer ones.
        while len(recent) > 2 and (
            time_s - recent[1][0] >= VELOCITY_WINDOW_S or time_s - recent[0][0] > 3 * VELOCITY_WINDOW_S
        ):
            recent.popleft()
        then_s, then = recent[0]
        self.velocity = (position - then) / max(time_s - then_s, VELOCITY_WINDOW_S)

    def _follow_noise(self, elapsed_s: float) -> None:
        """Track the lower quartile of the speed, by stepping down three times as far as up."""
        step = 1 if abs(self.velocity) > self._noise_mm_s else -3
        lowest, highest = NOISE_RANGE_MM_S
        noise_mm_s = self._noise_mm_s * math.exp(step * elapsed_s / NOISE_SETTLING_S / 4)
        self._noise_mm_s = min(max(noise_mm_s, lowest), highest)

    def _learn_from_outcomes(self, time_s: float, position: complex) -> None:
        waiting = self._awaiting_outcome
        while waiting and time_s - waiting[0].time_s >= self._horizon_s:
            then = waiting.popleft()
            self._regressions[then.phase].learn(then.heading, then.velocity, position - then.position)
