"""Virtual prey that swim like paramecia."""

import cmath
import math
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from rig.stimuli import Canvas, Colour, Phase, Place, Seed, Size, Stimulus, about
from rig.stimuli.chance import three_shares

# In body lengths: a helix, seen from below, is a wave about the line of a run.
_WAVELENGTH, _WOBBLE = 5.0, 0.15
_PIVOT = 0.5  # the body swings round to a new run over this distance
_TURN_DEG = (30.0, 150.0)
_INWARDS_DEG = 70.0  # from the rim, a run is aimed within this of the middle
_SHORTEST_RUN = 0.25  # of the mean


class _Cell(NamedTuple):
    """One cell's present run. Its start and lengths are in shares of `range_mm`."""

    number: float  # of the run
    x: float
    y: float
    heading: float  # in radians, as is the turn into it
    turn: float
    length: float
    done: float


_WIDTH = len(_Cell._fields)


class Paramecium(Stimulus, frozen=True, kw_only=True):
    """Small ovals that swim in wavy runs, with a sharp turn after each, and stay near its origin.

    They are dark by default, so show them over a light field. They take no notice of the fish.
    """

    count: Annotated[int, Meta(ge=1, le=40), about("How many cells")] = 1
    length_mm: Annotated[Size, about("Of a cell")] = 0.3
    width_mm: Annotated[Size, about("Of a cell")] = 0.12
    speed_mm_s: Annotated[float, Meta(ge=0, le=100), about("Along a run")] = 1.0
    run_s: Annotated[float, Meta(ge=0.1, le=1000), about("The mean time from one turn to the next")] = 2.0
    range_mm: Annotated[float, Meta(ge=0.5, le=1000), about("They turn back at this radius")] = 5.0
    brightness: Annotated[Colour, about("Of the cells")] = 0.0
    seed: Annotated[Seed | None, about("The same paths each time; without it, new ones")] = None

    def first_phase(self, seed: int) -> Phase:
        """The seed. Each cell is placed when it is first asked for."""
        return (seed,)

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """Swim on, and turn at the end of each run. The phase holds the seed, and then each cell."""
        seed, later = int(phase[0]) if self.seed is None else self.seed, [phase[0]]
        for index in range(self.count):
            known = phase[1 + index * _WIDTH :][:_WIDTH]
            cell = _Cell(*known) if known else self._first_run(seed, index)
            done = cell.done + self.speed_mm_s * duration_s / self.range_mm
            while done > cell.length:
                done, cell = done - cell.length, self._next_run(seed, index, cell)
            later += (*cell[:-1], done)
        return tuple(later)

    def _first_run(self, seed: int, index: int) -> _Cell:
        radius, bearing, heading = three_shares(seed, index)[:, 0].tolist()
        start = cmath.rect(0.99 * math.sqrt(radius), math.tau * bearing)
        return _Cell(0, start.real, start.imag, math.tau * heading, 0.0, 0.0, 0.0)  # it ends at once

    def _next_run(self, seed: int, index: int, last: _Cell) -> _Cell:
        size, side, wait = three_shares(seed, index, int(last.number))[:, 0].tolist()
        start = complex(last.x, last.y) + cmath.rect(last.length, last.heading)
        if abs(start) > 0.999:
            heading = cmath.phase(-start) + math.radians(_INWARDS_DEG) * (2 * size - 1)
        else:
            turn_deg = _TURN_DEG[0] + size * (_TURN_DEG[1] - _TURN_DEG[0])
            heading = (last.heading + math.copysign(math.radians(turn_deg), side - 0.5)) % math.tau
        ahead = (start * cmath.rect(1, -heading)).real
        to_rim = math.sqrt(max(ahead**2 + 1 - abs(start) ** 2, 0.0)) - ahead
        run_s = self.run_s * (_SHORTEST_RUN - (1 - _SHORTEST_RUN) * math.log(wait))
        length = min(max(self.speed_mm_s * run_s, self.length_mm / 10) / self.range_mm, to_rim)
        turn = math.remainder(heading - last.heading, math.tau)
        return _Cell(last.number + 1, start.real, start.imag, heading, turn, length, 0.0)

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> list[Place]:
        """Each cell's place and heading."""
        cells = (_Cell(*phase[at : at + _WIDTH]) for at in range(1, len(phase), _WIDTH))
        return list(map(self._place, cells))

    def _place(self, cell: _Cell) -> Place:
        run_mm, done_mm = cell.length * self.range_mm, cell.done * self.range_mm
        aside_mm = slope = left_to_turn = 0.0
        if run_mm:
            # Whole half waves, so that it is back on its line when it turns.
            rate = math.pi * round(2 * run_mm / (_WAVELENGTH * self.length_mm)) / run_mm
            aside_mm = _WOBBLE * self.length_mm * math.sin(rate * done_mm)
            slope = _WOBBLE * self.length_mm * rate * math.cos(rate * done_mm)
            left_to_turn = cell.turn * max(1 - done_mm / min(_PIVOT * self.length_mm, run_mm), 0.0)
        place_mm = complex(cell.x, cell.y) * self.range_mm
        place_mm += complex(done_mm, aside_mm) * cmath.rect(1, cell.heading)
        heading = cell.heading + math.atan(slope) - left_to_turn
        return Place(place_mm.real, place_mm.imag, math.degrees(heading))

    def cue_direction_deg(self, state: list[Place], animal: Place) -> float:
        """Towards the nearest cell."""
        return animal.direction_to_deg(*min((cell[:2] for cell in state), key=partial(math.dist, animal[:2])))

    def paint(self, canvas: Canvas, state: list[Place]) -> None:
        """Draw the cells."""
        places = np.array(state)
        canvas.ellipses(places[:, :2], self.length_mm, self.width_mm, places[:, 2], self.brightness)
