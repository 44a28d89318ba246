"""Bouts in order, and what was known before each of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

UNKNOWN = -1  # a type or a group
TYPES_BACK, INTERVALS_BACK = 2, 3
# The columns of a survey, which has a row for each object. Velocities are relative to the fish.
FORWARD_MM, LEFT_MM, AREA_MM2, FORWARD_MM_S, LEFT_MM_S = range(5)


class Surveys(NamedTuple):
    """The objects around the fish just before each bout."""

    made: Flags  # for each bout; one that had no survey may have had any prey
    bouts: Integers  # for each object
    objects: Floats  # (objects, 5)

    @classmethod
    def of(cls, surveys: Sequence[Floats | None]) -> "Surveys":
        """Join each bout's (objects, 5) array, or None where it had no survey."""
        counts = [0 if each is None else len(each) for each in surveys]
        objects = np.concatenate([np.empty((0, 5)), *(each for each in surveys if each is not None)])
        made = np.array([each is not None for each in surveys], bool)
        return cls(made, np.repeat(np.arange(len(surveys)), counts), objects)

    def take(self, rows: Integers) -> "Surveys":
        """The surveys of these bouts, each at most once, renumbered in that order."""
        places = np.full(len(self.made), -1)
        places[rows] = np.arange(len(rows))
        kept = places[self.bouts] >= 0
        return Surveys(self.made[rows], places[self.bouts[kept]], self.objects[kept])


@dataclass(frozen=True)
class Events:
    """The bouts that a process is fitted to, a row each. NaN and UNKNOWN stand for what was not measured."""

    intervals_s: Floats  # before it
    types: Integers
    starts: Integers  # each sequence's first row, then the number of rows
    groups: Integers
    in_tank_s: Floats  # at its onset
    surveys: Surveys


@dataclass(frozen=True)
class History:
    """What the features of each bout are made from."""

    types_before: Integers  # (TYPES_BACK, bouts), the latest first
    intervals_s: Floats  # (1 + INTERVALS_BACK, bouts): its own, then the earlier ones
    hunt_dwell: Floats  # hunting bouts in a row just before it
    explore_dwell: Floats
    in_tank_s: Floats  # when its interval began, so that this tells nothing of the interval's length
    groups: Integers
    surveys: Surveys

    def __len__(self) -> int:
        return len(self.groups)

    def take(self, rows: Integers) -> "History":
        """The history of these bouts only, each at most once."""
        return History(
            self.types_before[:, rows],
            self.intervals_s[:, rows],
            self.hunt_dwell[rows],
            self.explore_dwell[rows],
            self.in_tank_s[rows],
            self.groups[rows],
            self.surveys.take(rows),
        )


def history_of(events: Events, hunting: Sequence[bool]) -> History:
    """Work out what was known before each bout, within its sequence.

    `hunting` tells which types belong to hunts. A bout of unknown type ends both kinds of dwell.
    """
    rows = np.arange(len(events.types))
    place = rows - np.repeat(events.starts[:-1], np.diff(events.starts))
    numbers = events.types.clip(UNKNOWN)
    types = [np.where(place >= k, np.roll(numbers, k), UNKNOWN) for k in range(1, TYPES_BACK + 1)]
    intervals_s = [
        np.where(place >= k, np.roll(events.intervals_s, k), np.nan) for k in range(INTERVALS_BACK + 1)
    ]
    known, hunted = types[0] != UNKNOWN, np.array(hunting)[types[0]]
    hunt, explore = (
        (rows - np.maximum.accumulate(np.where(after, 0, rows))).astype(np.float64)
        for after in (known & hunted, known & ~hunted)
    )
    began_s = events.in_tank_s - np.nan_to_num(events.intervals_s)
    return History(
        np.array(types), np.array(intervals_s), hunt, explore, began_s, events.groups, events.surveys
    )


class RunningHistory:
    """Keeps the history of one sequence a bout at a time, as `history_of` gives it for many."""

    def __init__(self, hunting: Sequence[bool], group: int) -> None:
        self._hunting, self._group = hunting, group
        self._types = [UNKNOWN] * TYPES_BACK
        self._intervals_s = [np.nan] * INTERVALS_BACK
        self._hunt = self._explore = 0

    def before_next(self, began_s: float, interval_s: float = np.nan, prey: Floats | None = None) -> History:
        """The one-row history of the next bout, whose interval began at this time in the tank."""
        return History(
            np.array(self._types)[:, None],
            np.array([interval_s, *self._intervals_s])[:, None],
            np.array([self._hunt], float),
            np.array([self._explore], float),
            np.array([began_s], float),
            np.array([self._group]),
            Surveys.of([prey]),
        )

    def add(self, interval_s: float, bout_type: int) -> None:
        """Record a bout, by the interval before it and its type, which may be UNKNOWN."""
        self._types = [bout_type, *self._types[:-1]]
        self._intervals_s = [interval_s, *self._intervals_s[:-1]]
        known, hunted = bout_type != UNKNOWN, self._hunting[bout_type]
        self._hunt = self._hunt + 1 if known and hunted else 0
        self._explore = self._explore + 1 if known and not hunted else 0
