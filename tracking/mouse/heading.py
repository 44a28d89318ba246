"""Which end is the head. No one frame says for sure, so the evidence is summed over time."""

import cmath
import math

from tracking.mouse.surface import Shape

ROUND, LONG = 1.1, 1.35  # length over width: the outline gives no axis, and a sure one
REARING_MM = 50.0
WALKING_MM_S = (30.0, 150.0)
FASTEST_TURN_DEG_S = 900.0
# Evidence is counted in seconds of brisk walking. Little is kept, so that a mistake is soon put right.
MOST_EVIDENCE_S, FLIP_AT_S = 0.25, -0.02


class Heading:
    """The mouse's heading, as a unit x + iy (y up), kept from its shape and motion over time."""

    def __init__(self) -> None:
        self.direction = 0j  # of length 1 once the mouse has been seen
        self._evidence_s = 0.0

    def update(self, shape: Shape, velocity_mm_s: complex, elapsed_s: float) -> bool:
        """Turn the heading to follow this frame, and return whether head and tail changed places."""
        sureness = _ramp(shape.length_mm / shape.width_mm, ROUND, LONG)
        rearing = _ramp(shape.top_mm, REARING_MM, REARING_MM + 15)
        if not self.direction:
            towards_head = (shape.lean / shape.axis).real if rearing > 0.5 else shape.taper
            self.direction = shape.axis if towards_head >= 0 else -shape.axis
            return False

        turn = cmath.phase((shape.axis / self.direction) ** 2) / 2
        if abs(turn) > math.pi / 4:  # a crouching or upright mouse can be wider than it is long
            sureness *= sureness * (1 - rearing)
        most = math.radians(FASTEST_TURN_DEG_S) * elapsed_s * sureness
        turn = max(-most, min(turn * min(2 * sureness, 1), most))
        leaning = rearing * _ramp(abs(shape.lean), 2.0, 8.0)
        if leaning:
            turn += 0.2 * leaning * (1 - sureness) * math.sin(cmath.phase(shape.lean / self.direction))
        self.direction *= cmath.exp(1j * turn)

        # A mouse walks forwards, thins towards its nose, and rears with its head up.
        forward_mm_s = (velocity_mm_s / self.direction).real
        walking = math.copysign(_ramp(abs(forward_mm_s), *WALKING_MM_S), forward_mm_s)
        taper = max(-1.0, min(shape.taper / 0.15, 1.0)) * (shape.axis / self.direction).real
        evidence = (1 - rearing) * (walking + 0.6 * sureness * taper)
        evidence += 0.6 * leaning * math.cos(cmath.phase(shape.lean / self.direction))
        self._evidence_s = min(self._evidence_s + evidence * min(elapsed_s, 0.1), MOST_EVIDENCE_S)
        if is_flipped := self._evidence_s < FLIP_AT_S:
            self.direction, self._evidence_s = -self.direction, -self._evidence_s
        return is_flipped

    def doubt(self) -> None:
        """Drop the evidence for which end is the head, after the mouse was out of sight."""
        self._evidence_s = 0.0


def _ramp(value: float, low: float, high: float) -> float:
    return max(0.0, min((value - low) / (high - low), 1.0))
