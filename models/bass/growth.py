"""Learns a dictionary: propose motifs, fit, merge, prune, and again until nothing is gained.

Two entries are joined at p < 0.001. Once that gains little, motifs one edit from a known one are tried too,
which mends a wrong or surplus letter. A motif stays if it adds about 5.4 to the log-likelihood, plus
ln(letters) for each letter after its second.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, PatternNoise
from models.bass.likelihood import Fit, fit_probabilities, free_energy, independent_letters, prices
from models.bass.merging import Merger
from models.bass.proposals import MIN_COPIES, concatenations, variants
from models.jobs import Map, one_by_one

MAX_ROUNDS = 30
MAX_MOTIFS = 500
SLOW_GAIN_PER_BOUT = 5e-3  # once joining gains less in a round, variants are tried as well
MIN_GAIN_PER_BOUT = 3e-4

NOISE_RATES = (0.05, 0.1, 0.2, 0.3)
DELETION_SHARES = (0.2, 0.5, 0.8)
HELD_OUT_EVERY = 5

Progress = Callable[[int, int | None], None]


class NoiseTrial(NamedTuple):
    """How well a dictionary that was learnt with this pattern noise explains held-out bouts."""

    noise: PatternNoise
    free_energy: float  # per held-out bout, relative to independent letters


def learn_dictionary(
    corpus: Corpus, noise: PatternNoise, seed: int = 0, progress: Progress | None = None, edits: bool = True
) -> Dictionary:
    """Learn a dictionary of motifs from a corpus, starting from its single letters.

    Without `edits`, motifs grow only by joining two entries, as in the paper.
    """
    letters = independent_letters(corpus)
    merge = Merger(corpus, letters.probabilities, np.random.default_rng(seed))
    best = fit = fit_probabilities(Dictionary(letters.entries, letters.probabilities, noise), corpus)
    idle, mending = 0, False
    for done in range(MAX_ROUNDS):
        if progress:
            progress(done, None)
        proposed = concatenations(fit, corpus)
        if edits and (mending or not proposed):
            proposed = variants(fit, corpus) | proposed
        if not proposed:
            break
        # Newcomers get a few steps free of toll, in which to take their copies from the others.
        trial = fit_probabilities(fit.dictionary.adding(proposed), corpus, cycles=1).dictionary
        fit = _settle(trial, corpus)
        survivors = merge(fit.dictionary.keeping(_is_common(fit)))
        if survivors.entries != fit.dictionary.entries:
            fit = _settle(survivors, corpus)
        gain = (_merit(fit) - _merit(best)) / len(corpus)
        best = fit if gain > 0 else best
        idle = idle + 1 if mending and gain < MIN_GAIN_PER_BOUT else 0
        mending = mending or gain < SLOW_GAIN_PER_BOUT
        if idle == 2:
            break
    fit = fit_probabilities(best.dictionary, corpus)
    while not _is_common(fit).all():
        fit = fit_probabilities(fit.dictionary.keeping(_is_common(fit)), corpus)
    return fit.dictionary


def try_noise(
    corpus: Corpus, seed: int = 0, progress: Progress | None = None, map_jobs: Map = one_by_one
) -> list[NoiseTrial]:
    """Learn from four fifths and score the rest, for each kind of noise. The best comes first."""
    if len(corpus) < HELD_OUT_EVERY:
        raise ValueError("there are too few bouts to hold any out")
    stretch = np.arange(len(corpus)) // min(500, len(corpus) // HELD_OUT_EVERY)
    held = np.random.default_rng(seed).permutation(stretch[-1] + 1)[stretch] % HELD_OUT_EVERY == 0
    training, test = corpus.select(np.flatnonzero(~held)), corpus.select(np.flatnonzero(held))
    baseline = free_energy(independent_letters(training), test)
    # The whole grid: at the wrong share a low rate wins, by listing the mutations as motifs.
    grid = [PatternNoise(), *(PatternNoise(rate, share) for rate in NOISE_RATES for share in DELETION_SHARES)]
    trials: list[NoiseTrial] = []
    for noise, energy in zip(
        grid, map_jobs(partial(_held_out_energy, training, test, seed), grid), strict=True
    ):
        trials.append(NoiseTrial(noise, energy - baseline))
        if progress:
            progress(len(trials), len(grid))
    return sorted(trials, key=lambda trial: trial.free_energy)


def _held_out_energy(training: Corpus, test: Corpus, seed: int, noise: PatternNoise) -> float:
    return free_energy(learn_dictionary(training, noise, seed), test)


def _settle(dictionary: Dictionary, corpus: Corpus) -> Fit:
    return fit_probabilities(dictionary, corpus, tolled=True, cycles=10, tolerance=0.02)


def _is_common(fit: Fit) -> NDArray[np.bool_]:
    copies = np.sort(fit.copies[fit.dictionary.letters :])
    least = max(MIN_COPIES, copies[-MAX_MOTIFS] if len(copies) > MAX_MOTIFS else 0)
    return (fit.copies >= least) | (fit.dictionary.lengths == 1)


def _merit(fit: Fit) -> float:
    return fit.log_likelihood - float(prices(fit.dictionary).sum())
