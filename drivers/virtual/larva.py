"""A freely swimming larva, which decides each bout when it comes due."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from drivers.virtual import kinematics, repertoire
from drivers.virtual.posture import (
    EYE_LEFT,
    EYE_RIGHT,
    HEADING,
    POSTURE_SIZE,
    RESTING_VERGENCE_DEG,
    Floats,
    Movement,
    X,
    Y,
    ahead,
    wrapped_deg,
)
from drivers.virtual.repertoire import BoutPlan
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.truth import BoutClass, TrueBout

REMEMBERED_BOUTS = 8
WALL_CLEARANCE_LENGTHS = 0.8  # of the swim bladder: a little more than the tail's length
SWERVES_DEG = np.outer(np.arange(15, 166, 15), [1, -1]).ravel().astype(float)  # the gentlest first


class Larva:
    """Only its own decisions draw random numbers, so how often it is looked at changes nothing."""

    end_s = math.inf

    def __init__(self, settings: VirtualSettings, rng: Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._reach_mm = settings.arena_mm / 2 - WALL_CLEARANCE_LENGTHS * settings.larva_length_mm
        self._last = repertoire.draw_plan(rng, "exploratory", rng.normal())
        self._pursuits = 0
        self._untaken: deque[TrueBout] = deque()

        start = np.zeros(POSTURE_SIZE)
        start[[X, Y, HEADING]] = settings.start_x_mm, settings.start_y_mm, rng.uniform(-180, 180)
        start[[EYE_LEFT, EYE_RIGHT]] = rng.normal(RESTING_VERGENCE_DEG, 2.0, size=2)
        first_rest = Movement(np.array([0.0, rng.uniform(0.5, 0.9)]), np.array([start, start]))
        self._movements = deque([first_rest], maxlen=REMEMBERED_BOUTS)

    def posture_at(self, time_s: float) -> Floats:
        while time_s > self._movements[-1].time_s[-1]:
            self._swim_next_bout()
        begun = (movement for movement in reversed(self._movements) if movement.time_s[0] <= time_s)
        return next(begun, self._movements[0]).at(time_s)

    def take_bouts(self, until_s: float) -> list[TrueBout]:
        finished = []
        while self._untaken and self._untaken[0].offset_s <= until_s:
            finished.append(self._untaken.popleft())
        return finished

    def _swim_next_bout(self) -> None:
        onset_s, start = float(self._movements[-1].time_s[-1]), self._movements[-1].postures[-1]
        plan = self._decide(start)
        movement = kinematics.perform(plan, start, onset_s, self._settings.larva_length_mm, self._reach_mm)
        self._movements.append(movement)
        self._last = plan
        self._pursuits = self._pursuits + 1 if plan.bout_class == "pursuit" else 0
        self._untaken.append(
            TrueBout(
                onset_s=onset_s,
                offset_s=onset_s + kinematics.duration_s(plan),
                bout_class=plan.bout_class,
                side="left" if plan.turn_deg > 0 else "right",
                dheading_deg=plan.turn_deg,
                distance_mm=math.dist(start[[X, Y]], movement.postures[-1, [X, Y]]),
            )
        )

    def _decide(self, posture: Floats) -> BoutPlan:
        rng, last, settings = self._rng, self._last, self._settings
        since_last_min = (kinematics.duration_s(last) + last.rest_s) / 60
        bout_class: BoutClass = "escape"
        if rng.random() >= settings.escapes_per_min * since_last_min:
            bout_class = repertoire.next_class(
                rng, last.bout_class, self._pursuits, last.rest_s, settings.hunt_probability
            )
        plan = repertoire.draw_plan(rng, bout_class, repertoire.draw_turn_deg(rng, bout_class, last.turn_deg))
        if self._has_room(posture, plan.turn_deg, plan):
            return plan

        swerves_deg = (turn for turn in SWERVES_DEG if self._has_room(posture, turn, plan))
        to_centre_deg = wrapped_deg(math.degrees(math.atan2(-posture[Y], -posture[X])) - posture[HEADING])
        swerve_deg = float(next(swerves_deg, to_centre_deg))
        if bout_class == "escape":
            return replace(plan, turn_deg=swerve_deg)
        # A wall ends a hunt.
        hunting = last.bout_class in repertoire.MID_HUNT
        return repertoire.draw_plan(rng, "abort" if hunting else "exploratory", swerve_deg)

    def _has_room(self, posture: Floats, turn_deg: float, plan: BoutPlan) -> bool:
        """Whether the way is clear for the bout and half a body length more."""
        way_mm = (plan.distance_lengths + 0.5) * self._settings.larva_length_mm
        end_mm = posture[[X, Y]] + way_mm * ahead(posture[HEADING] + turn_deg)
        return bool(np.abs(end_mm).max() <= self._reach_mm)
