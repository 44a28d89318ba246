"""New motifs worth a trial, each with a first guess at its probability."""

from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from models.bass.corpus import Corpus
from models.bass.dictionary import MAX_LENGTH, Dictionary, Floats, Motif
from models.bass.likelihood import SIGNIFICANT, Fit, Tallier

MIN_COPIES = 5.0
MAX_PROPOSALS = 100  # of each kind in a round
MIN_VARIANT_SCORE = 2.5  # standard errors; lenient, since the fit that follows is the judge
MAX_SWAPS = 6


def likelihood_ratio(observed: Floats, expected: Floats, trials: float) -> Floats:
    """The G statistic of a count against its expectation, with Williams's correction."""
    seen, null = np.clip(observed / trials, 0, 1), np.clip(expected / trials, 1e-300, 1 - 1e-12)
    statistic = 2 * trials * (xlogy(seen, seen / null) + xlogy(1 - seen, (1 - seen) / (1 - null)))
    return np.maximum(statistic, 0) / (1 + (1 / null + 1 / (1 - null) - 1) / (6 * trials))


def concatenations(fit: Fit, corpus: Corpus) -> dict[Motif, float]:
    """Pairs of entries that follow each other more often than the dictionary explains."""
    dictionary, drawn = fit.dictionary, fit.copies.sum()
    known, entries = dictionary.as_mapping(), dictionary.entries
    slopes = pair_slopes(dictionary, corpus)
    pairs = {entries[a] + entries[b]: slopes[a, b] for a, b in np.argwhere(slopes > drawn).tolist()}
    motifs = [motif for motif in pairs if motif not in known and len(motif) <= MAX_LENGTH]
    found: dict[Motif, float] = {(): 1.0}
    chances = np.array([_chance(motif, known, found) for motif in motifs])
    observed, expected = chances * [pairs[motif] for motif in motifs], chances * drawn
    statistic = np.where(observed >= MIN_COPIES, likelihood_ratio(observed, expected, len(corpus)), 0)
    best = np.argsort(-statistic, kind="stable")[:MAX_PROPOSALS]
    return {motifs[i]: (observed[i] - expected[i]) / drawn for i in best if statistic[i] > SIGNIFICANT}


def pair_slopes(dictionary: Dictionary, corpus: Corpus) -> Floats:
    """The log-likelihood's slope in the probability of entry a followed by entry b, as a motif.

    The two halves meet at some bout, so all the pairs together are one product of matrices.
    """
    tallier, probabilities, count = Tallier(dictionary), dictionary.probabilities, len(dictionary.entries)
    both, alone = np.zeros((count, count)), np.zeros(count)
    for block in corpus.blocks:
        after = tallier.backward(block, probabilities, traced=True)
        before = tallier.forward(block, probabilities, after.ratios, traced=True)
        ending = np.multiply(before.trace, before.boundaries, out=before.trace)
        alone += ending.sum(axis=(1, 2))
        ending *= block.joined[1:]
        both += ending[:, :-1].reshape(count, -1) @ after.trace[:, 1:].reshape(count, -1).T
    vanishes = dictionary.noise.fates[0] ** dictionary.lengths
    return (both + np.outer(alone, vanishes) + np.outer(vanishes, alone)) / (1 - np.outer(vanishes, vanishes))


def variants(fit: Fit, corpus: Corpus) -> dict[Motif, float]:
    """Motifs one edit from a known one, and parts of known ones, that would raise the likelihood.

    Joining alone can never mend a motif that took a wrong letter early, or one letter too many.
    """
    dictionary, drawn = fit.dictionary, fit.copies.sum()
    known, letters = set(dictionary.entries), dictionary.letters
    # In a large alphabet, a letter is swapped only for those that it is most easily taken for.
    alike = np.argsort(-corpus.likelihoods.T @ corpus.likelihoods, axis=1)[:, : MAX_SWAPS + 1].tolist()
    edits = {edit for motif in dictionary.entries[letters:] for edit in _edits(motif, alike)}
    motifs = sorted(edit for edit in edits - known if 1 < len(edit) <= MAX_LENGTH)
    tally = Tallier(dictionary, motifs)(corpus.blocks, dictionary.probabilities)
    excess, squares = tally.slopes[len(known) :] - drawn, np.maximum(tally.squares[len(known) :], 1e-30)
    scores = excess / np.sqrt(squares)
    best = np.argsort(-scores, kind="stable")[:MAX_PROPOSALS]
    return {
        motifs[i]: max(excess[i] / squares[i], MIN_COPIES / drawn)
        for i in best
        if scores[i] > MIN_VARIANT_SCORE
    }


def _edits(motif: Motif, alike: list[list[int]]) -> Iterator[Motif]:
    for place, letter in enumerate(motif):
        head, tail = motif[:place], motif[place + 1 :]
        yield from (head, tail, head + tail, (*head, letter, letter, *tail))
        yield from ((*head, other, *tail) for other in alike[letter])
    for letter in range(len(alike)):
        yield from ((letter, *motif), (*motif, letter))


def _chance(motif: Motif, known: dict[Motif, float], found: dict[Motif, float]) -> float:
    """The probability that entries drawn one after another spell it. `found` keeps those of its prefixes."""
    if motif not in found:
        found[motif] = sum(
            last * _chance(motif[:start], known, found)
            for start in range(len(motif))
            if (last := known.get(motif[start:]))
        )
    return found[motif]
