"""What a dictionary says of a corpus: its likelihood, each entry's copies, and the best probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.bass.corpus import Block, Corpus
from models.bass.dictionary import Dictionary, Floats, Ints, Motif, PatternNoise
from models.bass.sweep import Sweeper

SIGNIFICANT = 10.83  # chi-square with one degree of freedom, at p = 0.001
PAIR_PRICE = SIGNIFICANT / 2
EXTINCT_COPIES = 0.3
LONGEST_LEAP = 8.0


class Tally(NamedTuple):
    """A corpus's log-likelihood, with its slope in each entry's probability and the squares as in `Sweep`."""

    log_likelihood: float  # of the scaled likelihoods
    slopes: Floats
    squares: Floats


class Fit(NamedTuple):
    """A dictionary with fitted probabilities, and each entry's expected copies in the corpus."""

    dictionary: Dictionary
    copies: Floats
    log_likelihood: float  # of the scaled likelihoods, in lanes: good for comparing fits to one corpus


class Tallier:
    """Runs the forward and backward sweeps over a dictionary's entries, for any probabilities."""

    def __init__(self, dictionary: Dictionary, probes: Sequence[Motif] = ()) -> None:
        self.forward, self.backward = Sweeper(dictionary, False, probes), Sweeper(dictionary, True)

    def __call__(self, blocks: Sequence[Block], probabilities: Floats) -> Tally:
        """The blocks' log-likelihood and its slopes, given each entry's probability."""
        total, (slopes, squares) = 0.0, np.zeros((2, len(self.forward.trie.ends)))
        for block in blocks:
            sweep = self.forward(block, probabilities, self.backward(block, probabilities).ratios)
            total += float(np.sum(np.log(sweep.ratios) * block.real))
            slopes, squares = slopes + sweep.slopes, squares + sweep.squares
        return Tally(total, slopes, squares)


def free_energy(dictionary: Dictionary, corpus: Corpus) -> float:
    """Minus the log-likelihood per bout, in nats, exactly."""
    ratios = Sweeper(dictionary, False)(corpus.whole, dictionary.probabilities).ratios
    return -float(np.log(ratios).mean() + corpus.log_scales.mean())


def independent_letters(corpus: Corpus) -> Dictionary:
    """The best dictionary without motifs. Where the letters are a mixture's, this is the mixture alone."""
    return fit_probabilities(Dictionary.of_letters(corpus.letters, PatternNoise()), corpus).dictionary


def expected_copies(dictionary: Dictionary, corpus: Corpus) -> Floats:
    """The posterior mean number of times that each entry occurs in the corpus, (entries,)."""
    return Tallier(dictionary)([corpus.whole], dictionary.probabilities).slopes * dictionary.probabilities


def membership(dictionary: Dictionary, corpus: Corpus, entries: Ints) -> Floats:
    """The posterior probability that each bout lies within a copy of the entry given for it."""
    tallier, block, probabilities = Tallier(dictionary), corpus.whole, dictionary.probabilities
    before = tallier.forward(
        block, probabilities, tallier.backward(block, probabilities).ratios, asked=entries
    )
    after = tallier.backward(block, probabilities, before.ratios, asked=entries)
    # All its copies, less those that end before the bout and those that begin after it.
    return np.clip(probabilities[entries] * (before.slopes[entries] - before.passed - after.passed), 0, 1)


def prices(dictionary: Dictionary) -> Floats:
    """The log-likelihood that each entry must add. A longer motif was picked from among more strings."""
    lengths = dictionary.lengths
    return np.where(lengths > 1, PAIR_PRICE + (lengths - 2) * np.log(dictionary.letters), 0.0)


def fit_probabilities(
    dictionary: Dictionary, corpus: Corpus, tolled: bool = False, cycles: int = 60, tolerance: float = 0.003
) -> Fit:
    """Fit the entries' probabilities by EM, until no count moves by `tolerance` of its error.

    There is a leap after every two steps (SQUAREM).
    If `tolled`, each motif gives up half its price in copies at every step. One that adds less than about
    its price to the log-likelihood, beside all the others, then dies out and is dropped.
    """
    tallier = Tallier(dictionary)

    def step(old: Dictionary) -> tuple[Dictionary, Fit]:
        tally = tallier(corpus.blocks, old.probabilities)
        copies = np.maximum(tally.slopes * old.probabilities, 1e-9)
        tolls = prices(old) / 2 if tolled else 0.0
        return old.reweighted(copies**2 / (copies + tolls)), Fit(old, copies, tally.log_likelihood)

    first, fit = step(dictionary)
    for _ in range(cycles):
        if tolled and (fit.copies[dictionary.letters :] < EXTINCT_COPIES).any():
            dictionary = first.keeping(fit.copies >= EXTINCT_COPIES)
            tallier = Tallier(dictionary)
            first, fit = step(dictionary)
        second, next_fit = step(first)
        if np.max(np.abs(next_fit.copies - fit.copies) / np.sqrt(fit.copies + 1)) < tolerance:
            return next_fit
        first, fit = step(_leap(fit.dictionary, first, second, fit.copies))
        if fit.log_likelihood < next_fit.log_likelihood - tolled * PAIR_PRICE:
            first, fit = step(second)
    return fit


def _leap(start: Dictionary, first: Dictionary, second: Dictionary, copies: Floats) -> Dictionary:
    logs = np.log(np.maximum([each.probabilities for each in (start, first, second)], 1e-30))
    pace, bend = logs[1] - logs[0], logs[2] - 2 * logs[1] + logs[0]
    length = np.clip(np.sqrt(copies @ pace**2 / max(copies @ bend**2, 1e-30)), 1, LONGEST_LEAP)
    target = logs[0] + 2 * length * pace + length**2 * bend
    return start.reweighted(np.exp(np.clip(target, logs[2] - 1, logs[2] + 1)))
