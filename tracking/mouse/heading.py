"""Which end is the head. No one frame says for sure, so the evidence is summed over time."""

import cmath
import math

from tracking.mouse.surface import Shape

ROUND, LONG = 1.1, 1.35  # length over width: the outline gives no axis, and a sure one
SLENDER = (1.2, 1.8)  # likewise: its taper says nothing, and all that it can
REARING_MM = 50.0
PLAIN_LEAN_MM, PLAIN_LEAN_SHARE = 9.0, 0.14  # from the centre to the highest part, and over its height
WALKING_MM_S = (30.0, 150.0)
FASTEST_TURN_DEG_S = 900.0
# Evidence is counted in seconds of brisk walking. Little is kept, so that a mistake is soon put right.
MOST_EVIDENCE_S, FLIP_AT_S = 0.25, -0.02
DOUBTFUL_S = 0.03  # all that is kept while it stands upright or is out of sight, as it may turn round
WHOLE = (0.5, 0.75)  # of its usual area: what shows is a part of the mouse, and all of it
AREA_MEMORY_S, POSTURE_MEMORY_S = 4.0, 0.11


class Heading:
    """The mouse's heading, as a unit x + iy (y up), kept from its shape and motion over time."""

    def __init__(self) -> None:
        self.direction = 0j  # of length 1 once the mouse has been seen
        self._evidence_s = DOUBTFUL_S
        self._usual_mm2 = self._recent_length_mm = self._recent_rearing = 0.0

    def update(self, shape: Shape, velocity_mm_s: complex, elapsed_s: float) -> bool:
        """Turn the heading to follow this frame, and return whether head and tail changed places."""
        sureness = _ramp(shape.length_mm / shape.width_mm, ROUND, LONG)
        rearing = _ramp(shape.top_mm, REARING_MM, REARING_MM + 15)
        area_mm2, step_s = shape.length_mm * shape.width_mm, min(elapsed_s, 0.1)
        if not self.direction:
            self._usual_mm2, self._recent_length_mm = area_mm2, shape.length_mm
            towards_head = (shape.lean / shape.axis).real if rearing > 0.5 else shape.taper
            self.direction = shape.axis if towards_head >= 0 else -shape.axis
            return False

        # A mouse that is partly hidden, as when it rears against a wall, has a false axis, taper and speed.
        whole = _ramp(area_mm2 / self._usual_mm2, *WHOLE)
        self._usual_mm2 += (area_mm2 - self._usual_mm2) * step_s / AREA_MEMORY_S
        turn = cmath.phase((shape.axis / self.direction) ** 2) / 2
        if abs(turn) > math.pi / 4:  # a crouching or upright mouse can be wider than it is long
            sureness *= sureness * (1 - rearing)
        most = math.radians(FASTEST_TURN_DEG_S) * elapsed_s * sureness * max(whole, rearing)
        turn = max(-most, min(turn * min(2 * sureness, 1), most))
        leaning = rearing * _ramp(abs(shape.lean), 2.0, 8.0)
        if leaning:
            turn += 0.2 * leaning * (1 - sureness) * math.sin(cmath.phase(shape.lean / self.direction))
        self.direction *= cmath.exp(1j * turn)
        # With its head held up and well forward there is no mistaking it, however it turned while upright.
        if rearing > 0.5 and abs(shape.lean) > max(PLAIN_LEAN_MM, PLAIN_LEAN_SHARE * shape.top_mm):
            was, self._evidence_s = self.direction, MOST_EVIDENCE_S
            axis = shape.axis if sureness > 0.5 else shape.lean / abs(shape.lean)
            self.direction = axis if (shape.lean / axis).real > 0 else -axis
            self._walking(shape, 0j, rearing, step_s)
            return (self.direction / was).real < 0
        if rearing > 0.5 and sureness < 0.5:
            self.doubt()

        # A mouse walks forwards, thins towards its nose, and rears with its head up.
        walking = self._walking(shape, velocity_mm_s, rearing, step_s)
        taper = max(-1.0, min(shape.taper / 0.15, 1.0)) * (shape.axis / self.direction).real
        slender = _ramp(shape.length_mm / shape.width_mm, *SLENDER)
        evidence = whole * (1 - rearing) * (walking + 0.6 * slender * taper)
        evidence += 0.6 * leaning * sureness * math.cos(cmath.phase(shape.lean / self.direction))
        self._evidence_s = min(self._evidence_s + evidence * step_s, MOST_EVIDENCE_S)
        if is_flipped := self._evidence_s < FLIP_AT_S:
            self.direction, self._evidence_s = -self.direction, -self._evidence_s
        return is_flipped

    def doubt(self) -> None:
        """Drop most of the evidence for which end is the head."""
        self._evidence_s = min(self._evidence_s, DOUBTFUL_S)

    def _walking(self, shape: Shape, velocity_mm_s: complex, rearing: float, step_s: float) -> float:
        """From -1, backwards, to 1. The centre also moves as the body stretches or drops: that is no walk."""
        gain = step_s / (step_s + POSTURE_MEMORY_S)
        self._recent_length_mm += gain * (shape.length_mm - self._recent_length_mm)
        self._recent_rearing = max(rearing, (1 - gain) * self._recent_rearing)
        stretching_mm_s = abs(shape.length_mm - self._recent_length_mm) / POSTURE_MEMORY_S
        forward_mm_s = (velocity_mm_s / self.direction).real
        walking = _ramp(abs(forward_mm_s) - stretching_mm_s / 2, *WALKING_MM_S)
        return math.copysign(walking * (1 - self._recent_rearing), forward_mm_s)


def _ramp(value: float, low: float, high: float) -> float:
    return max(0.0, min((value - low) / (high - low), 1.0))
