"""Telling which of another record's pulses is which of ours, whatever its unit and wherever it begins.

A few intervals in a row that have the same proportions in both records are a guess. Each guess is followed
in both directions for as long as it foretells further pulses, and is kept if chance could not do as well.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import rel_entr

from rig.clocks.edges import Floats

FEWEST_PULSES = 8  # in a row, which make a guess
_LEAST_EVIDENCE = math.log(1e6)  # against chance, after allowing for every guess that could be made
_MOST_FAILURES = 200  # of guesses in a row, the likeliest first
_MOST_GUESSES = 100_000
_SHORTEST_GAP = 1e-12  # in any unit; the squares of far shorter ones vanish
_NARROWEST, _WIDEST = 0.01, 0.15  # how far from its foretold time a pulse may be, in mean intervals
_TOLERANCES = _WIDEST / 1.5 ** np.arange(20)
_FOUND_SHARE = 0.7  # of the other record's pulses that a right guess is expected to explain
_GIVE_UP = 12.0  # lost log odds: about ten pulses in a row that are not ours
_GIVE_BACK = 7.0  # log odds before a break, since its last pairs may be chance ones from beyond it
_MEMORY = 0.98  # the weight that a pair keeps with each later one, so that the drift may wander


class Chain(NamedTuple):
    """A stretch in which the two records agree: the rows of its pairs in each."""

    ours: NDArray[np.int64]
    theirs: NDArray[np.int64]
    evidence: float  # minus the log of how often chance would give as good a one


def is_irregular(times_s: Floats) -> bool:
    """Whether every stretch of a train differs from all others, so that it can match in only one place."""
    shapes = _shapes(times_s)[1]
    if np.median(shapes.std(axis=1)) < 0.05:
        return False
    return bool(np.median(KDTree(shapes).query(shapes[:1000], k=2)[0][:, 1]) > 0.02)


def pair_pulses(ours_s: Floats, theirs: Floats) -> list[Chain]:
    """The stretches in which the records agree, in the order of ours. There are none if they do not match."""
    if min(len(ours_s), len(theirs)) < FEWEST_PULSES:
        return []
    (our_rows, our_shapes), (their_rows, their_shapes) = _shapes(ours_s), _shapes(theirs)
    if not (len(our_rows) and len(their_rows)):
        return []
    every = 1 + len(their_rows) // _MOST_GUESSES
    distances, nearest = KDTree(our_shapes).query(their_shapes[::every], distance_upper_bound=0.4)
    order = np.argsort(distances)[: np.isfinite(distances).sum()]
    follower, chains, failures = _Follower(ours_s, theirs), [], 0
    for our_row, their_row in zip(our_rows[nearest[order]], their_rows[::every][order], strict=True):
        if any(follower.taken[their_row : their_row + FEWEST_PULSES]):
            continue
        if chain := follower.follow(int(our_row), int(their_row)):
            chains.append(chain)
            failures = 0
        elif (failures := failures + 1) == _MOST_FAILURES:
            break
    return sorted(chains, key=lambda chain: chain.ours[0])


def _shapes(times: Floats) -> tuple[NDArray[np.int64], Floats]:
    """The first row of each run of rising times, and its intervals as shares of their mean."""
    gaps = sliding_window_view(np.diff(times), FEWEST_PULSES - 1)
    rows = np.flatnonzero((gaps > _SHORTEST_GAP).all(axis=1))
    return rows, gaps[rows] / gaps[rows].mean(axis=1, keepdims=True)


class _Line:
    """A least-squares line that forgets its older points."""

    def __init__(self) -> None:
        self._weight = self._x = self._y = self._xx = self._xy = 0.0

    def add(self, x: float, y: float) -> None:
        self._weight = _MEMORY * self._weight + 1
        dx = x - self._x
        self._x += dx / self._weight
        self._y += (y - self._y) / self._weight
        self._xx = _MEMORY * self._xx + dx * (x - self._x)
        self._xy = _MEMORY * self._xy + dx * (y - self._y)

    def at(self, x: float) -> float:
        return self._y + (x - self._x) * self._xy / self._xx


class _Follower:
    """Follows guesses. Our times are in mean intervals here."""

    def __init__(self, ours_s: Floats, theirs: Floats) -> None:
        self._ours: list[float] = (ours_s / np.median(np.diff(ours_s))).tolist()
        self._theirs: list[float] = theirs.tolist()
        self.taken = [False] * len(theirs)
        # Times that fall on a grid, such as a camera's frames, can agree exactly by chance.
        alike = np.unique(np.diff(self._ours).round(6), return_counts=True)[1]
        self._tied_share = float(alike @ (alike - 1)) / (len(ours_s) - 1) ** 2

    def follow(self, our_row: int, their_row: int) -> Chain | None:
        """The chain that grows from the pulses which begin at these rows, if it is no accident."""
        guess = [(our_row + step, their_row + step) for step in range(FEWEST_PULSES)]
        pairs = self._walk(guess, 1)
        longer = self._walk(pairs[::-1], -1)[::-1]
        if len(longer) > len(pairs):  # the guess alone may have given too rough a drift to go on with
            pairs = self._walk(longer, 1)
        first, last = pairs[0][1], pairs[-1][1]
        if (evidence := self._evidence(self._errors(pairs), last - first + 1)) < _LEAST_EVIDENCE:
            return None
        self.taken[first : last + 1] = [True] * (last - first + 1)
        ours, theirs = np.array(pairs).T
        return Chain(ours, theirs, evidence)

    def _start(self, pairs: list[tuple[int, int]]) -> tuple[_Line, list[float]]:
        line = _Line()
        for ours, theirs in pairs:
            line.add(self._theirs[theirs], self._ours[ours])
        return line, [self._ours[ours] - line.at(self._theirs[theirs]) for ours, theirs in pairs]

    def _errors(self, pairs: list[tuple[int, int]]) -> list[float]:
        line, errors = self._start(pairs[:FEWEST_PULSES])
        for ours, theirs in pairs[FEWEST_PULSES:]:
            errors.append(self._ours[ours] - line.at(self._theirs[theirs]))
            line.add(self._theirs[theirs], self._ours[ours])
        return errors

    def _walk(self, guess: list[tuple[int, int]], step: int) -> list[tuple[int, int]]:
        """The guess and the pairs beyond it, up to where the odds of a match were highest."""
        ours, pairs = self._ours, list(guess)
        line, errors = self._start(guess[-round(1 / (1 - _MEMORY)) :])
        variance = 4 * sum(error**2 for error in errors) / len(errors)  # a guess was chosen for fitting well
        odds, best, kept, records = 0.0, 0.0, len(pairs), [(-math.inf, len(pairs))]
        for row in range(guess[-1][1] + step, len(self._theirs) if step > 0 else -1, step):
            if self.taken[row] or odds < best - _GIVE_UP:
                if 1 < pairs[kept - 1][0] < len(ours) - 2:  # else it is our train that ends
                    kept = next(count for then, count in reversed(records) if then <= best - _GIVE_BACK)
                break
            due = line.at(self._theirs[row])
            near = bisect.bisect(ours, due, 1, len(ours) - 1)
            near -= due - ours[near - 1] < ours[near] - due
            error, tolerance = ours[near] - due, min(max(4 * math.sqrt(variance), _NARROWEST), _WIDEST)
            if abs(error) > tolerance or (near - pairs[-1][0]) * step <= 0:
                odds += math.log((1 - _FOUND_SHARE) / (1 - 2 * tolerance))
                continue
            pairs.append((near, row))
            line.add(self._theirs[row], ours[near])
            variance += 0.05 * (error**2 - variance)
            if (odds := odds + math.log(_FOUND_SHARE / (2 * tolerance))) > best:
                best, kept = odds, len(pairs)
                records.append((best, kept))
        return pairs[:kept]

    def _evidence(self, errors: list[float], tried: int) -> float:
        """Chernoff's bound on so many hits by chance, at the best tolerance. A line fits any two pulses."""
        hits = np.searchsorted(np.sort(np.abs(errors)), _TOLERANCES)
        share = np.maximum(hits - 2, 0) / (tried - 2)
        chance = 4 * _TOLERANCES  # twice that of evenly spread pulses, since middling intervals are commonest
        chance = np.maximum(chance, min(2 * self._tied_share, 4 * _WIDEST))
        surprise = (tried - 2) * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance))
        guesses = len(self._ours) * len(self._theirs) * len(_TOLERANCES)
        return float(np.max(surprise * (share > chance))) - math.log(guesses)
