"""Whether two groups use labels, and pass between them, differently.

Bouts of one animal are not independent, so every test and interval resamples whole units: animals, or
stretches of bouts where animals are not known.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import false_discovery_control

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BOOTSTRAPS = 2000
PERMUTATIONS = 10_000
_AT_ONCE = 500


class Counts(NamedTuple):
    """Shares, as `hits` out of `chances`. Both are (units, shares)."""

    hits: Floats
    chances: Floats

    def share(self, weights: Floats) -> Floats:
        """Pooled over the units, for each row of `weights`. NaN where there was no chance."""
        with np.errstate(invalid="ignore"):
            return (weights @ self.hits) / (weights @ self.chances)

    def per_unit(self, sizes: Floats) -> "Counts":
        """Scaled so that a busy animal counts no more than a quiet one."""
        return Counts(self.hits / sizes[:, None], self.chances / sizes[:, None])


class Difference(NamedTuple):
    """Each is (shares,). The interval and tests are NaN unless both groups have two units."""

    reference: Floats
    group: Floats
    low: Floats  # the 95% interval of group minus reference
    high: Floats
    p: Floats  # two-sided, by permuting the units
    q: Floats  # the false discovery rate, by Benjamini and Hochberg


def count_usage(labels: Integers, units: Integers, n_labels: int) -> Counts:
    """Labels and units are numbered from 0. A label of -1 is unknown, and is not counted."""
    hits = np.zeros((units.max() + 1, n_labels))
    np.add.at(hits, (units[labels >= 0], labels[labels >= 0]), 1)
    return Counts(hits, np.broadcast_to(hits.sum(axis=1, keepdims=True), hits.shape))


def count_transitions(labels: Integers, sequences: Integers, units: Integers, n_labels: int) -> Counts:
    """The share of each label's successors, within sequences, in the order from * n_labels + to."""
    pairs = (sequences[1:] == sequences[:-1]) & (labels[1:] >= 0) & (labels[:-1] >= 0)
    hits = np.zeros((units.max() + 1, n_labels, n_labels))
    np.add.at(hits, (units[1:][pairs], labels[:-1][pairs], labels[1:][pairs]), 1)
    return Counts(hits.reshape(len(hits), -1), np.repeat(hits.sum(axis=2), n_labels, axis=1))


def compare_shares(counts: Counts, in_group: NDArray[np.bool_], rng: np.random.Generator) -> Difference:
    """`in_group` marks the units of the group; the others are the reference."""
    member = in_group.astype(float)
    reference, group = counts.share(1 - member), counts.share(member)
    low, high, p, q = np.full((4, len(group)), np.nan)
    tested = np.isfinite(group - reference) & (counts.hits.sum(axis=0) > 0)
    if min(in_group.sum(), (~in_group).sum()) >= 2 and tested.any():
        seen = Counts(counts.hits[:, tested], counts.chances[:, tested])
        drawn = [
            seen.share(rng.multinomial(int(side.sum()), side / side.sum(), BOOTSTRAPS).astype(float))
            for side in (member, 1 - member)
        ]
        low[tested], high[tested] = np.nanpercentile(drawn[0] - drawn[1], [2.5, 97.5], axis=0)
        p[tested] = _permutation_p(seen, member, np.abs(group - reference)[tested], rng)
        q[tested] = false_discovery_control(p[tested])
    return Difference(reference, group, low, high, p, q)


def _permutation_p(counts: Counts, member: Floats, observed: Floats, rng: np.random.Generator) -> Floats:
    as_large, valid = np.ones((2, len(observed)))  # the observed split is one of them
    for _ in range(PERMUTATIONS // _AT_ONCE):
        shuffled = rng.permuted(np.tile(member, (_AT_ONCE, 1)), axis=1)
        differences = np.abs(counts.share(shuffled) - counts.share(1 - shuffled))
        as_large += (differences >= observed - 1e-12).sum(axis=0)
        valid += np.isfinite(differences).sum(axis=0)
    return as_large / valid
