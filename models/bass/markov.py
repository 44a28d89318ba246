"""Whether motifs are more than a first-order hidden Markov chain of the same letters would give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from models.bass.corpus import Corpus
from models.bass.dictionary import Floats, Motif
from models.bass.proposals import likelihood_ratio
from models.hmm.offline import forward_backward

MAX_ITERATIONS = 200
TOLERANCE_PER_BOUT = 1e-6
PSEUDOCOUNT = 1e-3


class MarkovTest(NamedTuple):
    """How often each motif occurs, against what a first-order hidden Markov chain would give.

    Windows overlap, and count wherever they lie, so these are not the motif's copies.
    """

    observed: Floats  # windows that spell it, by the posterior probability given the window alone
    expected: Floats
    neg_log10_p: Floats
    free_energy: float  # of the chain, per bout


def neg_log10_p(statistic: Floats) -> Floats:
    """-log10 p of a chi-square statistic with one degree of freedom, even where p would underflow."""
    return np.abs(log_ndtr(-np.sqrt(statistic)) + np.log(2)) / np.log(10)


def markov_test(motifs: Sequence[Motif], corpus: Corpus) -> MarkovTest:
    """Fit a first-order hidden Markov chain to the letters, and test each motif's count against it."""
    evidence, starts = np.log(corpus.likelihoods), np.unique(corpus.starts)
    shares = np.full(corpus.letters, 1 / corpus.letters)
    transition, before = np.tile(shares, (corpus.letters, 1)), -np.inf
    for iteration in range(MAX_ITERATIONS + 1):
        smoothed = forward_backward(shares, transition, evidence, starts)
        score = float(smoothed.log_likelihoods.sum()) / len(corpus)
        if score - before < TOLERANCE_PER_BOUT or iteration == MAX_ITERATIONS:
            break
        counts, before = smoothed.transition_counts + PSEUDOCOUNT, score
        shares, transition = smoothed.posterior.mean(axis=0), counts / counts.sum(axis=1, keepdims=True)

    columns, sequences = corpus.likelihoods.T.copy(), np.cumsum(~corpus.joined[:-1])
    observed, expected = np.zeros((2, len(motifs)))
    ahead = columns  # the likelihood of the window from each bout, given its first letter
    for length in range(1, min(max(map(len, motifs), default=0), len(corpus)) + 1):
        count = len(corpus) - length + 1
        if length > 1:
            ahead = columns[:, :count] * (transition @ ahead[:, 1:])
        within = sequences[:count] == sequences[length - 1 :]
        for index, motif in enumerate(motifs):
            if len(motif) == length:
                chance = shares[motif[0]] * transition[motif[:-1], motif[1:]].prod()
                windows = within * chance / (shares @ ahead)
                for place, letter in enumerate(motif):
                    windows *= columns[letter, place : place + count]
                observed[index], expected[index] = windows.sum(), chance * within.sum()
    significance = neg_log10_p(likelihood_ratio(observed, expected, len(corpus)))
    return MarkovTest(observed, expected, significance, -score - float(corpus.log_scales.mean()))
