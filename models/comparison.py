"""Whether two groups use labels, and pass between them, differently.

Bouts of one animal are not independent, so every test and interval resamples whole units: animals, or
stretches of bouts where animals are not known.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import false_discovery_control

from models.jobs import Map, one_by_one

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BOOTSTRAPS = 2000
PERMUTATIONS = 10_000
_AT_ONCE = 500
_SHARES_A_JOB = 500


class Counts(NamedTuple):
    """Shares, as `hits` out of `chances`. Both are (units, shares)."""

    hits: Floats
    chances: Floats

    def share(self, weights: Floats) -> Floats:
        """The shares pooled over the units, for each row of `weights`. NaN where there was no chance."""
        with np.errstate(invalid="ignore"):
            return (weights @ self.hits) / (weights @ self.chances)

    def per_unit(self, sizes: Floats) -> "Counts":
        """The counts over each unit's size, so that a busy animal counts no more than a quiet one."""
        return Counts(self.hits / sizes[:, None], self.chances / sizes[:, None])


class Difference(NamedTuple):
    """Two groups' shares, with an interval and tests of their difference. Each is (shares,).

    The interval and tests are NaN unless both groups have two units.
    """

    reference: Floats
    group: Floats
    low: Floats  # the 95% interval of group minus reference
    high: Floats
    p: Floats  # two-sided, by permuting the units
    q: Floats  # the false discovery rate, by Benjamini and Hochberg


class _Draws(NamedTuple):
    """The bootstrap and permutation draws, each (draws, units).

    All shares are judged by the same draws, however they are split into jobs.
    """

    group: Floats  # how often each unit is drawn
    reference: Floats
    shuffled: NDArray[np.bool_]  # which units are dealt to the group


def count_usage(labels: Integers, units: Integers, n_labels: int) -> Counts:
    """Count each unit's use of each label, out of its known labels.

    Labels and units are numbered from 0. A label of -1 is unknown, and is not counted.
    """
    hits = np.zeros((units.max() + 1, n_labels))
    np.add.at(hits, (units[labels >= 0], labels[labels >= 0]), 1)
    return Counts(hits, np.broadcast_to(hits.sum(axis=1, keepdims=True), hits.shape))


def count_transitions(labels: Integers, sequences: Integers, units: Integers, n_labels: int) -> Counts:
    """The share of each label's successors, within sequences, in the order from * n_labels + to."""
    pairs = (sequences[1:] == sequences[:-1]) & (labels[1:] >= 0) & (labels[:-1] >= 0)
    hits = np.zeros((units.max() + 1, n_labels, n_labels))
    np.add.at(hits, (units[1:][pairs], labels[:-1][pairs], labels[1:][pairs]), 1)
    return Counts(hits.reshape(len(hits), -1), np.repeat(hits.sum(axis=2), n_labels, axis=1))


def compare_shares(
    counts: Counts, in_group: NDArray[np.bool_], rng: np.random.Generator, map_jobs: Map = one_by_one
) -> Difference:
    """Compare each share between the units marked `in_group` and the others, the reference."""
    member = in_group.astype(float)
    reference, group = counts.share(1 - member), counts.share(member)
    low, high, p, q = np.full((4, len(group)), np.nan)
    tested = np.isfinite(group - reference) & (counts.hits.sum(axis=0) > 0)
    if min(in_group.sum(), (~in_group).sum()) >= 2 and tested.any():
        drawn = [
            rng.multinomial(int(side.sum()), side / side.sum(), BOOTSTRAPS).astype(float)
            for side in (member, 1 - member)
        ]
        draws = _Draws(drawn[0], drawn[1], rng.permuted(np.tile(in_group, (PERMUTATIONS, 1)), axis=1))
        jobs = [
            (Counts(counts.hits[:, part], counts.chances[:, part]), np.abs(group - reference)[part])
            for part in np.array_split(np.flatnonzero(tested), -(-tested.sum() // _SHARES_A_JOB))
        ]
        low[tested], high[tested], p[tested] = np.hstack(list(map_jobs(partial(_resample, draws), jobs)))
        q[tested] = false_discovery_control(p[tested])
    return Difference(reference, group, low, high, p, q)


def _resample(draws: _Draws, job: tuple[Counts, Floats]) -> Floats:
    """Rows of the interval's two ends, and p."""
    counts, observed = job
    ends = np.nanpercentile(counts.share(draws.group) - counts.share(draws.reference), [2.5, 97.5], axis=0)
    as_large, valid = np.ones((2, len(observed)))  # the observed split is one of them
    for first in range(0, len(draws.shuffled), _AT_ONCE):
        shuffled = draws.shuffled[first : first + _AT_ONCE].astype(float)
        differences = np.abs(counts.share(shuffled) - counts.share(1 - shuffled))
        as_large += (differences >= observed - 1e-12).sum(axis=0)
        valid += np.isfinite(differences).sum(axis=0)
    return np.vstack([ends, as_large / valid])
