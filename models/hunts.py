"""Hunts as Johnson et al. 2019 define them: a J-turn, any number of pursuits, then an abort or a strike."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

OUTCOMES = ("abort", "strike")
_LETTERS = {"j_turn": "j", "pursuit": "p", "abort": "e", "strike": "e"}


class HuntStep(NamedTuple):
    """Where one bout stands in a hunt, as far as is known when it ends."""

    state: str  # none, under_way, abort, strike or unknown
    position: int  # within the hunt, from 0; -1 outside one


class HuntTracker:
    """Finds hunts in one sequence, a bout at a time. One under way may yet break off with no outcome."""

    def __init__(self) -> None:
        self._position = -1

    def step(self, bout_class: str) -> HuntStep:
        """Take the next bout's class, and return that bout's place in a hunt."""
        hunting = self._position >= 0
        if bout_class == "j_turn" or (hunting and bout_class == "pursuit"):
            self._position = 0 if bout_class == "j_turn" else self._position + 1
            return HuntStep("under_way", self._position)
        last, self._position = self._position, -1
        if hunting and bout_class in OUTCOMES:
            return HuntStep(bout_class, last + 1)
        return HuntStep("unknown" if bout_class == "unknown" else "none", -1)


class Hunts(NamedTuple):
    """For each bout, the complete hunt that it is part of."""

    number: NDArray[np.int64]  # from 0; -1 outside one
    position: NDArray[np.int64]  # likewise
    outcome: NDArray[np.object_]  # abort or strike; "" outside one


def find_hunts(bout_classes: Iterable[str], starts: Iterable[int] = (0,)) -> Hunts:
    """Find the complete hunts. `starts` holds each sequence's first bout, and no hunt spans two."""
    classes = list(bout_classes)
    letters = "".join(_LETTERS.get(name, "-") for name in classes)
    hunts = Hunts(np.full(len(classes), -1), np.full(len(classes), -1), np.full(len(classes), "", object))
    firsts = sorted({0, *starts})
    pattern = re.compile("jp*e")
    spans = (
        found.span()
        for first, end in zip(firsts, [*firsts[1:], len(classes)], strict=True)
        for found in pattern.finditer(letters, first, end)
    )
    for number, (first, end) in enumerate(spans):
        hunts.number[first:end] = number
        hunts.position[first:end] = np.arange(end - first)
        hunts.outcome[first:end] = classes[end - 1]
    return hunts
