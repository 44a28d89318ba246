"""A virtual mouse that switches among a few distinct ways of moving."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Behaviour(NamedTuple):
    """One way of moving: its mean duration, and the speed, posture and rhythm that the mouse takes on."""

    mean_s: float
    speed_mm_s: float = 0.0
    turn_deg_s: float = 0.0
    spine_mm: float = 42.0  # from the middle of the rump to that of the head
    pitch_deg: float = 0.0
    bend_deg: float = 0.0  # from rump to head, to the left
    rhythm_hz: float = 2.5
    stretch_mm: float = 0.0  # in that rhythm, as is the nod
    nod_mm: float = 0.0


BEHAVIOURS = {
    "walk": Behaviour(0.9, 160, spine_mm=54, pitch_deg=-3, rhythm_hz=4, stretch_mm=4),
    "pause": Behaviour(0.7, nod_mm=0.5),
    "rear": Behaviour(0.9, spine_mm=50, pitch_deg=68, rhythm_hz=1.5, stretch_mm=2),
    "groom": Behaviour(1.0, spine_mm=27, pitch_deg=28, rhythm_hz=5, nod_mm=5),
    "turn_left": Behaviour(0.5, 45, 200, 46, bend_deg=65),
    "turn_right": Behaviour(0.5, 45, -200, 46, bend_deg=-65),
}
_STEP_S = 1 / 120
_EASE_S = 0.06  # from one posture to the next
_WALL_MM = 65.0  # its centre keeps this far from the wall
_ALONG = np.linspace(0, 1, 7)
_RADII_MM = np.array([15.5, 16.5, 16.0, 14.5, 12.5, 11.0, 8.5])


class VirtualMouse:
    """A mouse in a round arena, made of spheres, that switches at random among BEHAVIOURS."""

    def __init__(self, arena_radius_mm: float, seed: int) -> None:
        self._random = np.random.default_rng([seed, 8])
        self._reach_mm = max(arena_radius_mm - _WALL_MM, 1.0)
        self._place: complex = 0.3 * self._reach_mm * cmath.exp(2j * math.pi * self._random.random())
        self.heading = cmath.exp(2j * math.pi * self._random.random())
        self.behaviour, self._until_s = "pause", 0.7
        self._posture = np.array(BEHAVIOURS["pause"])
        self._time_s = self._phase = 0.0

    def advance_to(self, time_s: float) -> None:
        """Simulate the mouse up to this time, in steps of 1/120 s."""
        while self._time_s < time_s:
            self._time_s += _STEP_S
            if self._time_s >= self._until_s or (self.behaviour == "walk" and self._is_blocked(10)):
                self._switch()
            self._posture += (np.array(BEHAVIOURS[self.behaviour]) - self._posture) * _STEP_S / _EASE_S
            self._posture[3:6] += self._random.normal(0, (0.15, 0.25, 0.8))
            now = Behaviour(*self._posture)
            self._phase += 2 * math.pi * now.rhythm_hz * _STEP_S
            self.heading *= cmath.exp(1j * math.radians(now.turn_deg_s) * _STEP_S)
            self._place += self.heading * now.speed_mm_s * _STEP_S
            self._place /= max(abs(self._place) / self._reach_mm, 1.0)

    def _is_blocked(self, ahead_mm: float) -> bool:
        return abs(self._place + ahead_mm * self.heading) > self._reach_mm

    def _switch(self) -> None:
        weights = dict.fromkeys(BEHAVIOURS, 1.0) | {"walk": 3.0}
        if self._is_blocked(70):
            inwards = "turn_left" if (self._place / self.heading).imag < 0 else "turn_right"
            weights |= {"walk": 0.0, "turn_left": 0.0, "turn_right": 0.0} | {inwards: 3.0}
        weights[self.behaviour] = 0.0
        chances = np.array(list(weights.values()))
        self.behaviour = str(self._random.choice(list(weights), p=chances / chances.sum()))
        self._until_s = self._time_s + self._random.gamma(8, BEHAVIOURS[self.behaviour].mean_s / 8)

    def spheres(self) -> NDArray[np.float64]:
        """The body, from rump to head: rows of x, y, height and radius, in arena millimetres."""
        now, beat = Behaviour(*self._posture), math.sin(self._phase)
        step_mm = (now.spine_mm + now.stretch_mm * beat) / (len(_ALONG) - 1)
        pitch = math.radians(now.pitch_deg)
        spine = np.cumsum(
            step_mm * math.cos(pitch) * np.exp(1j * math.radians(now.bend_deg) * (_ALONG - 0.55))
        )
        spine = self._place + (spine - spine[2:4].mean()) * self.heading
        heights = 14 + _ALONG * step_mm * (len(_ALONG) - 1) * math.sin(pitch) + now.nod_mm * beat * _ALONG**2
        return np.column_stack([spine.real, spine.imag, heights, _RADII_MM])
