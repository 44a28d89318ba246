"""Where a swimming fish will come to rest, learnt from its own earlier bouts.

Points and vectors are complex numbers, x + iy, in arena millimetres.
"""

from collections import deque

# Velocity is taken over about one tail beat, which cancels most of the head's side-to-side swing.
VELOCITY_WINDOW_S = 0.03
ONSET_MM_S = 6.0
OFFSET_MM_S = 3.0
# Above the fastest larval escape: such a jump is a tracking error.
IMPOSSIBLE_MM_S = 500.0
LONGEST_GAP_S = 0.25

PHASE_S = 1 / 60
PHASES = 24
GLIDE_S = 0.15  # how long after a bout the fish's place counts as where it ended
FORGETTING = 0.98  # per bout
# Before any bout has been seen, a fish is expected to keep its velocity for this long.
PRIOR_COAST_S = 0.07
TYPICAL_MM_S = 20.0


class _Phase:
    """Ridge regression for one moment of a bout: way to go = reach * heading + coast * velocity."""

    def __init__(self) -> None:
        self.reach_mm = 0.0
        self.coast_s = PRIOR_COAST_S
        self._sums = [0.0] * 5

    def learn(self, heading: complex, velocity: complex, to_go: complex) -> None:
        scaled = velocity / TYPICAL_MM_S
        surprise = to_go - PRIOR_COAST_S * velocity
        # One escape or tracking error must not outweigh many ordinary bouts.
        miss_mm = abs(to_go - self.reach_mm * heading - self.coast_s * velocity)
        weight = 1 / max(1.0, miss_mm / 2) / max(1.0, abs(scaled) / 3) ** 2
        pairs = (
            (heading, heading),
            (heading, scaled),
            (scaled, scaled),
            (heading, surprise),
            (scaled, surprise),
        )
        self._sums = [
            FORGETTING * total + weight * (a.real * b.real + a.imag * b.imag)
            for total, (a, b) in zip(self._sums, pairs, strict=True)
        ]
        hh, hv, vv, hs, vs = self._sums
        hh, vv = hh + 1, vv + 1  # the prior counts as one bout
        determinant = hh * vv - hv * hv
        self.reach_mm = (vv * hs - hv * vs) / determinant
        self.coast_s = PRIOR_COAST_S + (hh * vs - hv * hs) / determinant / TYPICAL_MM_S


class BoutForecast:
    """Watches the head, and says whether the fish is swimming and how far it has still to go."""

    def __init__(self) -> None:
        self.swimming = False
        self.velocity = 0j
        self.to_go = 0j
        self._recent: deque[tuple[float, complex]] = deque(maxlen=256)
        self._phases = [_Phase() for _ in range(PHASES)]
        self._onset_s = self._offset_s = 0.0
        # For each phase of the latest bout: position, heading and velocity.
        self._bout: dict[int, tuple[complex, complex, complex]] = {}
        self._lessons: deque[tuple[int, complex, complex, complex]] = deque(maxlen=4 * PHASES)

    def see(self, time_s: float, position: complex, heading: complex) -> None:
        """Take a valid pose. `heading` is a unit vector, or 0 where it is unknown."""
        self._measure_velocity(time_s, position)
        speed = abs(self.velocity)
        if not self.swimming:
            if self._bout and (speed > ONSET_MM_S or time_s - self._offset_s > GLIDE_S):
                self._finish_bout(self._recent[0][1])
            if speed > ONSET_MM_S:
                self.swimming, self._onset_s = True, time_s
        elif speed < OFFSET_MM_S:
            self.swimming, self._offset_s = False, time_s

        if self.swimming:
            index = min(round((time_s - self._onset_s) / PHASE_S), PHASES - 1)
            self._bout[index] = position, heading, self.velocity
            phase = self._phases[index]
            self.to_go = phase.reach_mm * heading + phase.coast_s * self.velocity
        else:
            self.to_go = 0j
        if self._lessons:  # one a frame, so that no frame waits for a whole bout's worth
            index, *lesson = self._lessons.popleft()
            self._phases[index].learn(*lesson)

    def _measure_velocity(self, time_s: float, position: complex) -> None:
        recent = self._recent
        if recent:
            last_s, last_position = recent[-1]
            gap_s = time_s - last_s
            reachable_mm = IMPOSSIBLE_MM_S * max(gap_s, PHASE_S / 2)
            if not 0 < gap_s <= LONGEST_GAP_S or abs(position - last_position) > reachable_mm:
                recent.clear()
                self._bout.clear()
        recent.append((time_s, position))
        while len(recent) > 2 and time_s - recent[1][0] >= VELOCITY_WINDOW_S:
            recent.popleft()
        then_s, then = recent[0]
        self.velocity = (position - then) / max(time_s - then_s, VELOCITY_WINDOW_S)

    def _finish_bout(self, end: complex) -> None:
        self._lessons.extend(
            (index, heading, velocity, end - position)
            for index, (position, heading, velocity) in self._bout.items()
        )
        self._bout.clear()
