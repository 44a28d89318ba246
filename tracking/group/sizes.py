"""Tells larvae apart by their sizes, once they have parted after a meeting that may have mixed them up.

Siblings differ by a few percent, and a head that the drawing fits well is measured to under one.
"""

import math
from collections import deque

import numpy as np
from scipy.optimize import linear_sum_assignment

_KEPT, _LEAST_KNOWN = 256, 8  # measurements
_ENOUGH = 3  # after a meeting
_LEAST_SPREAD = 0.008  # as a share; posture and depth change a size by about this
_WORST = 6.0  # no size counts against a number by more, in log odds
_UNSURE, _FAIRLY_SURE = 0.7, 3.0  # the log odds for each larva that it has kept its number


class Sizes:
    """The size that goes with each animal's number, and the numbers that may have been exchanged."""

    def __init__(self, count: int) -> None:
        self._known = [deque[float](maxlen=_KEPT) for _ in range(count)]  # logarithms
        self._fresh: list[list[float]] = [[] for _ in range(count)]
        self._trust = [_FAIRLY_SURE] * count
        self._mixed: list[set[int]] = []

    def mix(self, animals: set[int], is_in_doubt: bool) -> None:
        """Take note that these animals may have exchanged numbers."""
        for animal in animals:
            self._fresh[animal] = []
            if is_in_doubt:
                self._trust[animal] = _UNSURE
        joined = animals.union(*(each for each in self._mixed if each & animals))
        self._mixed = [*(each for each in self._mixed if not each & animals), joined]

    def add(self, animal: int, size: float) -> None:
        """Take a good measurement of the larva that now has this number."""
        is_mixed = any(animal in each for each in self._mixed)
        (self._fresh if is_mixed else self._known)[animal].append(math.log(size))

    def corrections(self) -> dict[int, int]:
        """The right number for each that is now seen to be wrong. The caller must apply them."""
        right: dict[int, int] = {}
        for mixed in self._mixed:
            animals = sorted(mixed)
            if not (measured := [each for each in animals if len(self._fresh[each]) >= _ENOUGH]):
                continue
            odds = np.diag([self._trust[each] for each in animals])
            if all(len(self._known[each]) >= _LEAST_KNOWN for each in animals):
                for each in measured:
                    size = float(np.median(self._fresh[each]))
                    odds[animals.index(each)] += [self._log_odds(size, other) for other in animals]
            new = {
                animals[row]: animals[column]
                for row, column in zip(*linear_sum_assignment(-odds), strict=True)
            }
            was = {each: (self._fresh[each], self._trust[each]) for each in animals}
            for old, number in new.items():
                self._fresh[number], self._trust[number] = ([], _FAIRLY_SURE) if old in measured else was[old]
            mixed -= {new[each] for each in measured}
            right |= {old: number for old, number in new.items() if old != number}
        self._mixed = [each for each in self._mixed if each]
        return right

    def _log_odds(self, size: float, animal: int) -> float:
        low, usual, high = np.percentile(self._known[animal], [16, 50, 84]).tolist()
        return -min(0.5 * (float(size - usual) / max((high - low) / 2, _LEAST_SPREAD)) ** 2, _WORST)
