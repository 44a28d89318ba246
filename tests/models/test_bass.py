"""The kernels against a list of every segmentation and mutation."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from models.bass import online
from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, PatternNoise
from models.bass.likelihood import expected_copies, fit_probabilities, free_energy, membership
from models.bass.merging import Merger
from models.bass.online import MotifFilter
from models.bass.proposals import pair_slopes
from models.bass.sampling import sample, spell
from models.bass.segmentation import Lexicon, segment
from tests.models.bass_recipe import mutations

WEIGHTS = {(0,): 3, (1,): 2, (2,): 1, (0, 1): 2.2, (0, 0): 1.3, (0, 1, 2): 1.7, (2, 2, 1, 0): 0.9}
NOISES = [PatternNoise(), PatternNoise(0.3, 0.4), PatternNoise(0.2, 1.0), PatternNoise(0.2, 0.0)]
noises = pytest.mark.parametrize("noise", NOISES, ids=str)


@cache
def strings_of(motif, noise):
    return mutations(motif, noise.rate, noise.deletion_share)


def density(motif, rows, noise):
    fitting = [(string, p) for string, p in strings_of(motif, noise).items() if len(string) == len(rows)]
    return sum(p * rows[range(len(rows)), string].prod() for string, p in fitting)


def cuttings(dictionary, rows):
    """Every way to cut the rows into entries, as (weight, [(entry, start, end)])."""
    found = [[(1.0, [])]]
    for end in range(1, len(rows) + 1):
        found.append([])
        for start in range(end):
            for entry, (motif, p) in enumerate(dictionary.as_mapping().items()):
                if last := p * density(motif, rows[start:end], dictionary.noise):
                    found[end] += [
                        (weight * last, [*cut, (entry, start, end)]) for weight, cut in found[start]
                    ]
    return found[-1]


def likelihood(dictionary, rows):
    return sum(weight for weight, _ in cuttings(dictionary, rows))


def soft(letters, rng, blur=0.1):
    return np.eye(3)[letters] + blur * rng.random((len(letters), 3))


@noises
def test_likelihood_copies_and_segmentation_agree_with_enumeration(noise):
    dictionary, rng = Dictionary.of(3, WEIGHTS, noise), np.random.default_rng(0)
    rows, starts = 3 * soft([2, 2, 1, 0, 0, 1, 0, 0, 1, 2, 2], rng, 0.4), [0, 5, 6, 11]
    corpus = Corpus(rows, starts)
    log_likelihood, within, copies, best = 0, np.zeros((11, len(WEIGHTS))), np.zeros(len(WEIGHTS)), []
    for first, end in pairwise(starts):
        ways = cuttings(dictionary, rows[first:end])
        total = sum(weight for weight, _ in ways)
        log_likelihood += np.log(total)
        best += [(entry, place) for entry, a, b in max(ways)[1] for place in range(b - a)]
        for weight, cut in ways:
            for entry, a, b in cut:
                copies[entry] += weight / total
                within[first + a : first + b, entry] += weight / total

    found = segment(dictionary, corpus)
    assert free_energy(dictionary, corpus) == pytest.approx(-log_likelihood / 11)
    np.testing.assert_allclose(expected_copies(dictionary, corpus), copies)
    assert list(zip(found.entries, found.positions, strict=True)) == best
    np.testing.assert_allclose(
        membership(dictionary, corpus, found.entries), within[range(11), found.entries]
    )


@noises
def test_a_pairs_slope_is_that_of_adding_it_as_a_motif(noise):
    dictionary, rows = Dictionary.of(3, WEIGHTS, noise), np.random.default_rng(1).random((6, 3))
    slopes = pair_slopes(dictionary, Corpus(rows, [0, 4, 6]))
    for a, b in [(1, 2), (3, 4), (2, 5), (4, 0)]:
        motif, expected = dictionary.entries[a] + dictionary.entries[b], 0
        for part in (rows[:4], rows[4:]):
            for start, end in zip(*np.triu_indices(len(part) + 1, 1), strict=True):
                around = likelihood(dictionary, part[:start]) * likelihood(dictionary, part[end:])
                expected += around * density(motif, part[start:end], noise) / likelihood(dictionary, part)
        assert slopes[a, b] == pytest.approx(expected)


@noises
def test_the_motif_under_way_agrees_with_enumeration(noise):
    dictionary, rows = Dictionary.of(3, WEIGHTS, noise), np.random.default_rng(2).random((5, 3))
    follower = MotifFilter(Lexicon.of(dictionary))
    for now, row in enumerate(rows):
        belief, expected, done = follower.step(row), np.zeros(len(WEIGHTS)), np.zeros(len(WEIGHTS))
        for start in range(now + 1):
            before, seen = likelihood(dictionary, rows[:start]), now + 1 - start
            for entry, (motif, p) in enumerate(dictionary.as_mapping().items()):
                for string, chance in strings_of(motif, noise).items():
                    if len(string) >= seen:
                        weight = before * p * chance * rows[range(start, now + 1), string[:seen]].prod()
                        expected[entry] += weight
                        done[entry] += weight * seen / len(motif)
        np.testing.assert_allclose(belief.probabilities, expected / expected.sum())
        if not noise.rate:
            np.testing.assert_allclose(belief.progress, done / expected)


def follow(dictionary, rows):
    follower, final, waits = MotifFilter(Lexicon.of(dictionary)), [], []
    for row in rows:
        final += follower.step(row).final
        waits.append(follower.bouts - (final[-1].end if final else 0))
    final += follower.finish()
    return [(entry, place) for entry, start, end in final for place in range(end - start)], waits


@noises
def test_online_segments_are_the_offline_ones_and_come_soon(noise):
    dictionary, rng = Dictionary.of(3, WEIGHTS, noise), np.random.default_rng(3)
    rows = soft(sample(dictionary, 1500, rng).letters, rng)
    rows[700:705] = np.nan
    final, waits = follow(dictionary, rows)
    offline = segment(dictionary, Corpus(rows))
    assert final == list(zip(offline.entries, offline.positions, strict=True))
    assert np.median(waits) < 15


def test_rival_cuttings_that_never_meet_are_settled_in_bounded_time():
    dictionary = Dictionary.of(2, {(0,): 0.01, (1,): 0.01, (1, 0): 0.501, (0, 1): 0.5}, PatternNoise())
    final, waits = follow(dictionary, np.tile(np.eye(2), (online.MAX_WAIT + 7, 1)))
    assert len(final) == len(waits)
    assert max(waits) == online.MAX_WAIT - 1
    assert [entry for entry, _ in final] == [3] * len(final)


def test_samples_mutate_as_the_likelihood_assumes():
    dictionary, rng = Dictionary.of(3, WEIGHTS, NOISES[1]), np.random.default_rng(4)
    letters, _, segments = spell(dictionary, np.full(20_000, 3), rng)
    seen = Counter(map(tuple, np.split(letters, np.flatnonzero(np.diff(segments)) + 1)))
    expected = strings_of((0, 1), NOISES[1])
    assert {string: count / 20_000 for string, count in seen.items()} == pytest.approx(expected, abs=0.01)


def test_probabilities_and_letters_are_recovered_in_lanes():
    truth, rng = Dictionary.of(3, WEIGHTS, PatternNoise(0.1, 0.5)), np.random.default_rng(5)
    letters = sample(truth, 40_001, rng).letters
    corpus = Corpus(np.eye(3)[letters])
    fit = fit_probabilities(truth.reweighted(np.ones(len(WEIGHTS))), corpus)
    np.testing.assert_allclose(fit.dictionary.probabilities, truth.probabilities, atol=0.012)
    np.testing.assert_allclose(fit.copies, expected_copies(fit.dictionary, corpus), atol=16)
    np.testing.assert_array_equal(segment(truth, corpus).letters, letters)


def test_only_motifs_that_noise_confuses_are_merged():
    weights = {(0,): 1, (1,): 1, (2,): 1, (0,) * 14: 2, (0,) * 13: 1, (0, 1): 1, (1, 0): 1}
    dictionary, rng = Dictionary.of(3, weights, PatternNoise(0.2, 0.5)), np.random.default_rng(6)
    merger = Merger(Corpus(np.eye(3)[rng.integers(3, size=300)]), np.ones(3) / 3, rng)
    first, second = (strings_of(motif, dictionary.noise) for motif in [(0, 1), (1, 0)])
    halves = [p * np.log2(2 * p / (p + second.get(string, 0))) for string, p in first.items()]
    assert merger.divergences(dictionary)[5, 6] == pytest.approx(sum(halves), abs=0.05)
    merged = {motif: 8 * p for motif, p in merger(dictionary).as_mapping().items() if len(motif) > 1}
    assert merged == pytest.approx({(0,) * 14: 3, (0, 1): 1, (1, 0): 1})


@pytest.mark.parametrize(
    "weights", [{(3,): 1}, {(): 1}, {(0,) * 26: 1}, {(0,): -1}, {(0,): np.nan}, {(0,): 0}]
)
def test_a_senseless_dictionary_is_refused(weights):
    with pytest.raises(ValueError, match=r"motif|dictionary"):
        Dictionary.of(3, weights, PatternNoise())
