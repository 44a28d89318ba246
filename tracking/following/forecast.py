"""Where the fish will be when the gantry gets there, learnt from its own earlier bouts.

Points and vectors are complex numbers, x + iy, in arena millimetres.
"""

from collections import deque
from typing import NamedTuple

from tracking.following.motion import HeadMotion

# A bout is cut into phases by the time since its onset. The last phase is all that remains.
PHASE_S = 1 / 60
PHASES = 24
FORGETTING = 0.98  # per bout
TYPICAL_MM_S = 20.0
GROSS_MISS_MM = 1.0
FAST = 5.0  # times the typical speed


# What a forecast is made from, each about 1 in an ordinary bout: the heading, the velocity,
# and the latest speed along the heading. That last tells how hard the tail is beating.
_Cues = tuple[complex, complex, complex]


class _Moment(NamedTuple):
    time_s: float
    phase: int
    position: complex
    cues: _Cues


class _Regression:
    """For one phase: the way to go as a weighted sum of the cues, by ridge regression."""

    def __init__(self, prior_mm: tuple[float, float, float]) -> None:
        self._prior_mm = self._weights_mm = prior_mm
        self._sums = [0.0] * 9

    def predict(self, cues: _Cues) -> complex:
        """The displacement expected over the horizon, as x + iy in mm."""
        return _weighted(self._weights_mm, cues)

    def learn(self, cues: _Cues, went: complex) -> None:
        """Refit with one more example, in which the fish `went` this far over the horizon."""
        a, b, c = cues
        s = went - _weighted(self._prior_mm, cues)
        # One escape or tracking error must not outweigh many ordinary bouts.
        miss = abs(went - self.predict(cues)) / GROSS_MISS_MM
        weight = 1 / max(1.0, miss) / max(1.0, abs(b) / FAST) ** 2
        pairs = (a, a), (a, b), (a, c), (b, b), (b, c), (c, c), (a, s), (b, s), (c, s)
        self._sums = [
            FORGETTING * total + weight * (one * other.conjugate()).real
            for total, (one, other) in zip(self._sums, pairs, strict=True)
        ]
        aa, ab, ac, bb, bc, cc, sa, sb, sc = self._sums
        aa, bb, cc = aa + 1, bb + 1, cc + 1  # the prior counts as one bout
        # Solved by elimination, since a call of NumPy would cost more than all of this.
        ba, ca = ab / aa, ac / aa
        bb, bc, cc, sb, sc = bb - ba * ab, bc - ba * ac, cc - ca * ac, sb - ba * sa, sc - ca * sa
        third = (bb * sc - bc * sb) / (bb * cc - bc * bc)
        second = (sb - bc * third) / bb
        first = (sa - ab * second - ac * third) / aa
        self._weights_mm = self._prior_mm[0] + first, self._prior_mm[1] + second, self._prior_mm[2] + third


def _weighted(weights: tuple[float, float, float], cues: _Cues) -> complex:
    return weights[0] * cues[0] + weights[1] * cues[1] + weights[2] * cues[2]


class BoutForecast:
    """Watches the head, and says how far it will go in `horizon_s`: in a bout, or as it glides on."""

    def __init__(self, horizon_s: float) -> None:
        self.motion = HeadMotion()
        self.horizon_s = horizon_s
        self.to_go = 0j
        self._phase = -1
        self._awaiting_outcome: deque[_Moment] = deque(maxlen=256)
        # Until it has shown otherwise, a fish is expected to keep half of its velocity.
        self._regressions = [_Regression((0.0, horizon_s * TYPICAL_MM_S / 2, 0.0)) for _ in range(PHASES)]

    def see(self, time_s: float, position: complex, heading: complex, stage_moving: bool) -> None:
        """Take the head's place. `heading` is a unit vector, or 0 where it is unknown."""
        motion = self.motion
        if not motion.see(time_s, position, heading, stage_moving):
            self._awaiting_outcome.clear()
        self._learn_from_outcomes(time_s, position)
        if not motion.swimming:
            self.to_go, self._phase = self.horizon_s * motion.glide, -1
            return
        elapsed_phases = round(motion.bout_age_s / PHASE_S)
        phase = min(elapsed_phases, PHASES - 1)
        cues = heading, motion.velocity / TYPICAL_MM_S, motion.latest_mm_s / TYPICAL_MM_S * heading
        self.to_go = self._regressions[phase].predict(cues)
        if elapsed_phases != self._phase:  # one lesson a phase, whatever the frame rate
            self._phase = elapsed_phases
            self._awaiting_outcome.append(_Moment(time_s, phase, position, cues))

    def _learn_from_outcomes(self, time_s: float, position: complex) -> None:
        waiting = self._awaiting_outcome
        while waiting and time_s - waiting[0].time_s >= self.horizon_s:
            then = waiting.popleft()
            # The horizon ended between two frames.
            beyond = self.motion.velocity * (time_s - then.time_s - self.horizon_s)
            went = position - beyond - then.position
            self._regressions[then.phase].learn(then.cues, went)
