"""Which motifs one group uses more than a reference group.

Unlike in the paper, a motif's copies include those inside longer motifs. Otherwise `bO` would lose its copies
to `bObb` in just the group that swims it most.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, Floats, Ints, PatternNoise
from models.bass.growth import Progress, learn_dictionary
from models.bass.likelihood import Tallier, fit_probabilities
from models.bass.markov import neg_log10_p
from models.bass.proposals import likelihood_ratio
from models.jobs import Map, one_by_one

PAPER_THRESHOLD = 15.0
FOLDS = 5  # leaving one out leaves the paper's 80%
DEALS = 2
HALVINGS = 3
FALSE_POSITIVE_RATE = 0.1
MIN_EXPECTED = 1.0  # a motif that the reference never swam is not thereby impossible


class Group(NamedTuple):
    """The bouts of one experimental group, and the unit that each belongs to."""

    corpus: Corpus
    units: Ints  # of each bout, from 0, at least two: what is left out as a whole, such as an animal


class Comparison(NamedTuple):
    """How often a group uses each entry of `dictionary`, against a reference group.

    The scores have a value for each entry. The dictionary has the group's probabilities.
    """

    dictionary: Dictionary
    copies: Floats
    expected: Floats  # at the reference's rate per bout
    scores: Floats  # -log10 p, negative where the entry is rarer in the group
    lowest_scores: Floats  # among the subsamples
    threshold: float
    # (units, entries): copies per bout. Scores count bouts, so only a test of these tells of animals.
    reference_rates: Floats
    rates: Floats

    @property
    def stands_out(self) -> NDArray[np.bool_]:
        """Whether each entry passes the threshold in every subsample, as the paper asks."""
        return self.lowest_scores > self.threshold


def compare_groups(
    known: Dictionary,
    reference: Group,
    group: Group,
    seed: int = 0,
    progress: Progress | None = None,
    map_jobs: Map = one_by_one,
) -> Comparison:
    """Find the motifs that `group` uses more than `reference`.

    As in the paper, each group's own motifs are learnt, and all are counted in both.
    A motif's copies include those inside longer motifs. Otherwise bO would lose its copies to bObb and
    ObOO in just the group that swims it most, and the result would turn on which of those were learnt.
    """
    rng, done = np.random.default_rng(seed), 0

    def tick() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, 4 + 2 * HALVINGS + DEALS * FOLDS)

    weights = known.as_mapping()
    for own in map_jobs(partial(_learn, known.noise, seed), [reference.corpus, group.corpus]):
        for entry, probability in own.as_mapping().items():
            weights[entry] = weights.get(entry, 0.0) + probability
        tick()
    pooled = Dictionary.of(known.letters, weights, known.noise)
    nested = nesting(pooled)

    halves = [
        half
        for _ in range(HALVINGS)
        for half in np.array_split(rng.permutation(reference.units.max() + 1), 2)
    ]
    # Dealt into folds, so that every unit is left out sometime and none can carry a motif alone.
    orders = [rng.permutation(group.units.max() + 1) for _ in range(DEALS)]
    kept = [
        np.setdiff1d(order, fold)
        for order in orders
        for fold in np.array_split(order, min(FOLDS, len(order)))
    ]
    samples: list[tuple[Group, Ints | None]] = [(reference, None), (group, None)]
    samples += [(reference, half) for half in halves] + [(group, units) for units in kept]
    rates = []
    for each in map_jobs(partial(_rates, pooled), samples):
        rates.append(each)
        tick()
    (usual, found), of_halves, of_kept = rates[:2], rates[2 : 2 + len(halves)], rates[2 + len(halves) :]

    chance = [
        _scores(first @ nested, second @ nested, int(np.isin(reference.units, units).sum()))
        for units, first, second in zip(halves[::2], of_halves[::2], of_halves[1::2], strict=True)
    ]
    threshold = max(PAPER_THRESHOLD, float(np.quantile(chance, 1 - FALSE_POSITIVE_RATE)))
    size = len(group.corpus)
    lowest = scores = _scores(found @ nested, usual @ nested, size)
    for units, own_rates in zip(kept, of_kept, strict=True):
        bouts = int(np.isin(group.units, units).sum())
        lowest = np.minimum(lowest, _scores(own_rates @ nested, usual @ nested, bouts))

    # Both groups are read with the same probabilities here, so a difference can come only from their bouts.
    common = pooled.reweighted(usual + found)
    return Comparison(
        pooled.reweighted(found),
        found @ nested * size,
        usual @ nested * size,
        scores,
        lowest,
        threshold,
        _unit_rates(common, reference) @ nested,
        _unit_rates(common, group) @ nested,
    )


def _learn(noise: PatternNoise, seed: int, corpus: Corpus) -> Dictionary:
    # Without edits: they take most of the time, and add only variants of the same motifs.
    return learn_dictionary(corpus, noise, seed, edits=False)


def _rates(dictionary: Dictionary, sample: tuple[Group, Ints | None]) -> Floats:
    """Copies per bout, in some units of a group or in all."""
    of, units = sample
    corpus = of.corpus if units is None else of.corpus.select(np.flatnonzero(np.isin(of.units, units)))
    return fit_probabilities(dictionary, corpus, cycles=25, tolerance=0.01).copies / len(corpus)


def nesting(dictionary: Dictionary) -> Floats:
    """How many copies of each entry (columns) fit side by side in each entry (rows)."""
    texts = ["".join(map(chr, entry)) for entry in dictionary.entries]
    return np.array([[outer.count(inner) for inner in texts] for outer in texts], float)


def _scores(rates: Floats, usual: Floats, bouts: int) -> Floats:
    observed, expected = np.maximum(rates * bouts, MIN_EXPECTED), np.maximum(usual * bouts, MIN_EXPECTED)
    return np.sign(observed - expected) * neg_log10_p(likelihood_ratio(observed, expected, bouts))


def _unit_rates(dictionary: Dictionary, group: Group) -> Floats:
    """(units, entries): copies per bout."""
    tallier, sizes = Tallier(dictionary), np.bincount(group.units)
    parts = np.split(np.argsort(group.units, kind="stable"), np.cumsum(sizes)[:-1])
    slopes = [tallier(group.corpus.select(rows).blocks, dictionary.probabilities).slopes for rows in parts]
    return np.array(slopes) * dictionary.probabilities / sizes[:, None]
