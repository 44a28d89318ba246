"""A fish that the process moves through a dish of wandering prey.

A bout's duration, turn and distance are those of a training bout of its type. The virtual rig can swim the
result, but among prey of its own.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

import msgspec
import numpy as np

from models.renewal import families
from models.renewal.glm import activations
from models.renewal.history import AREA_MM2, FORWARD_MM, LEFT_MM, Floats, RunningHistory, Surveys
from models.renewal.process import RenewalProcess

COLUMNS = (
    *("onset_s", "offset_s", "interval_s", "type", "dheading_deg", "distance_mm"),
    *("x_mm", "y_mm", "heading_deg", "objects"),
)
_PATCH_RADII = 5  # the side of the square of prey, which repeats over the dish, in radii of a survey
_WANDER_RAD = 1.0  # how far a prey's course drifts in a second
_BITE_MM = 1.0
_LEAST_REST_S = 0.02
_SWERVES_RAD = np.radians([0, *np.outer(np.arange(15, 181, 15), [1, -1]).ravel()]).tolist()


class Strides(msgspec.Struct, frozen=True):
    """The durations, turns and distances of some real bouts of one type, for a simulation to draw from."""

    duration_s: list[float]
    turn_deg: list[float]
    distance_mm: list[float]
    eats: bool = False

    def __post_init__(self) -> None:
        if not len(self.duration_s) == len(self.turn_deg) == len(self.distance_mm) > 0:
            raise ValueError("A type needs a duration, a turn and a distance for each of its bouts")


class Plankton(msgspec.Struct, frozen=True):
    """Some of the objects that the surveys found, and how densely they lay."""

    per_mm2: float
    radius_mm: float
    area_mm2: list[float]
    speed_mm_s: list[float]

    def __post_init__(self) -> None:
        if not (len(self.area_mm2) == len(self.speed_mm_s) > 0 and self.radius_mm > 0 and self.per_mm2 >= 0):
            raise ValueError("The prey are incomplete")

    @classmethod
    def of(cls, surveys: Surveys, speeds_mm_s: Floats, rng: np.random.Generator) -> "Plankton":
        """Draw 200 of the surveys' objects, and measure their density.

        `speeds_mm_s` holds a speed over the ground for each of the objects.
        """
        objects = surveys.objects
        radius_mm = float(np.nanmax(np.hypot(objects[:, FORWARD_MM], objects[:, LEFT_MM])))
        some = rng.integers(len(objects), size=200)
        areas, speeds = (np.nan_to_num(each[some]).round(5) for each in (objects[:, AREA_MM2], speeds_mm_s))
        per_mm2 = float(len(objects) / surveys.made.sum() / (math.pi * radius_mm**2))
        return cls(per_mm2, radius_mm, areas.tolist(), speeds.tolist())


class Dish:
    """Prey of fixed sizes and speeds, whose courses are random walks. Places are complex, in mm."""

    def __init__(self, plankton: Plankton, rng: np.random.Generator) -> None:
        self._rng, self._radius_mm = rng, plankton.radius_mm
        self._side_mm = _PATCH_RADII * plankton.radius_mm
        kinds = rng.integers(len(plankton.area_mm2), size=round(plankton.per_mm2 * self._side_mm**2))
        self._areas_mm2 = np.array(plankton.area_mm2)[kinds]
        self._velocities = np.array(plankton.speed_mm_s)[kinds] * np.exp(2j * np.pi * rng.random(len(kinds)))
        self._places = self._side_mm * (rng.random(len(kinds)) + 1j * rng.random(len(kinds)))

    def wait(self, seconds: float) -> None:
        """Move the prey on by this long, and let their courses drift."""
        self._places += self._velocities * seconds
        self._velocities *= np.exp(1j * self._rng.normal(0, _WANDER_RAD * seconds**0.5, len(self._places)))

    def survey(self, place: complex, heading_rad: float) -> Floats:
        """The prey within a survey's radius of a fish, (objects, 5), in the fish's frame of reference."""
        seen, turn = self._seen_from(place, heading_rad), cmath.rect(1, -heading_rad)
        near = abs(seen) < self._radius_mm
        seen, moving = seen[near], self._velocities[near] * turn
        return np.column_stack([seen.real, seen.imag, self._areas_mm2[near], moving.real, moving.imag])

    def bite(self, place: complex, heading_rad: float) -> None:
        """Eat the prey nearest the mouth, if in reach. It returns out of sight, so the dish never empties."""
        gaps_mm = abs(self._seen_from(place, heading_rad) - _BITE_MM / 2)
        if len(gaps_mm) and gaps_mm.min() < _BITE_MM:
            self._places[gaps_mm.argmin()] += self._side_mm * (0.5 + 1j * self._rng.random())

    def _seen_from(self, place: complex, heading_rad: float) -> np.ndarray:
        gaps = self._places - place
        return (gaps - self._side_mm * np.round(gaps / self._side_mm)) * cmath.rect(1, -heading_rad)


def simulate(
    process: RenewalProcess,
    strides: list[Strides],
    plankton: Plankton | None,
    bouts: int,
    group: int,
    rng: np.random.Generator,
    in_tank_s: float = 0.0,
    from_onsets: bool = False,
    reach_mm: float = math.inf,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Floats]:
    """Simulate one sequence of bouts, and return it as COLUMNS.

    The fish starts at 0, and swerves to stay within `reach_mm` along x and y.
    With `from_onsets` an interval runs from the onset of the bout before, and not from its end.
    """
    history, rows = RunningHistory(process.hunting, group), np.empty((bouts, len(COLUMNS)))
    dish = Dish(plankton, rng) if plankton else None
    place, heading_rad, onset_s, offset_s = 0j, rng.uniform(-math.pi, math.pi), 0.0, 0.0
    for bout in range(bouts):
        began_s = onset_s if from_onsets else offset_s
        before = history.before_next(in_tank_s + began_s)
        count = families.draw_counts(process.family, activations(process.interval_terms, before), rng)
        interval_s = float(process.clock.seconds(count)[0])
        if bout and began_s + interval_s < offset_s + _LEAST_REST_S:  # the bout before must make way
            rows[bout - 1, 1] = max(
                began_s + interval_s - _LEAST_REST_S, (onset_s + began_s + interval_s) / 2
            )
        waited_s, onset_s, prey = began_s + interval_s - onset_s, began_s + interval_s, None
        if dish:
            dish.wait(waited_s)
            prey = dish.survey(place, heading_rad)
        before.intervals_s[0] = interval_s
        choosing = process.type_activations(replace(before, surveys=Surveys.of([prey])))[:, 0]
        bout_type = int((choosing + rng.gumbel(size=len(choosing))).argmax())
        own = strides[bout_type]
        pick = rng.integers(len(own.turn_deg))
        distance_mm, offset_s = own.distance_mm[pick], onset_s + own.duration_s[pick]
        turn_rad = _clear_turn(place, heading_rad, math.radians(own.turn_deg[pick]), distance_mm, reach_mm)
        rows[bout] = (
            *(onset_s, offset_s, interval_s, bout_type, math.degrees(turn_rad), distance_mm),
            *(place.real, place.imag, math.degrees(heading_rad), math.nan if prey is None else len(prey)),
        )
        heading_rad = math.remainder(heading_rad + turn_rad, math.tau)
        place += cmath.rect(distance_mm, heading_rad)
        if dish and own.eats:
            dish.bite(place, heading_rad)
        history.add(interval_s, bout_type)
        if bout % 500 == 0:
            progress(bout, bouts)
    return dict(zip(COLUMNS, rows.T, strict=True))


def _clear_turn(
    place: complex, heading_rad: float, turn_rad: float, distance_mm: float, reach_mm: float
) -> float:
    for swerve_rad in _SWERVES_RAD:
        end = place + cmath.rect(distance_mm, heading_rad + turn_rad + swerve_rad)
        if max(abs(end.real), abs(end.imag)) <= reach_mm:
            break
    return math.remainder(turn_rad + swerve_rad, math.tau)
