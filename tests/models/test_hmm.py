import itertools

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import stats

from models import hmm

STARTS = [0, 5, 6, 6, 10]
KINDS = ["plain", "far apart", "zeros", "zeros, far apart", "tiny, far apart", "faint, far apart"]


def case(kind, seed):
    """Three states, with at least one possible path: that which stays in state 0."""
    rng = np.random.default_rng(seed)
    chain = rng.dirichlet(np.ones(3), size=4)
    evidence = rng.normal(size=(10, 3)) * (500 if "far apart" in kind else 1)
    rare = rng.random((4, 3)) < 0.5
    rare[[0, 1, 2, 3], [0, 0, 1, 2]] = False
    chain[rare] *= {"zeros": 0, "tiny": 1e-280, "faint": 1e-95}.get(kind.split(",")[0], 1)
    evidence[:, 1:][rng.random((10, 2)) < 0.15] = -np.inf
    chain /= chain.sum(axis=1, keepdims=True)
    return chain[0], chain[1:], evidence


def every_path(initial, transition, evidence):
    """Every path, its posterior probability, and the log-likelihood."""
    paths = np.array(list(itertools.product(range(len(initial)), repeat=len(evidence))))
    with np.errstate(divide="ignore"):
        logs = np.log(initial)[paths[:, 0]] + np.log(transition)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    logs += evidence[np.arange(len(evidence)), paths].sum(axis=1)
    total = np.logaddexp.reduce(logs)
    return paths, np.exp(logs - total), total


def marginals(initial, transition, evidence):
    paths, weights, _ = every_path(initial, transition, evidence)
    return np.array([np.bincount(states, weights, 3) for states in paths.T])


@pytest.mark.parametrize("kind", KINDS)
def test_whole_sequences_agree_with_enumerating_every_path(kind):
    for seed in range(12):
        *chain, evidence = case(kind, seed)
        smoothed = hmm.forward_backward(*chain, evidence, STARTS)
        filtered, totals = hmm.forward_filter(*chain, evidence, STARTS)
        best = hmm.viterbi(*chain, evidence, STARTS)
        counts = np.zeros((3, 3))
        for sequence, (first, end) in enumerate(itertools.pairwise(STARTS)):
            if first == end:
                assert totals[sequence] == smoothed.log_likelihoods[sequence] == 0
                continue
            paths, weights, total = every_path(*chain, evidence[first:end])
            np.add.at(counts, (paths[:, :-1], paths[:, 1:]), weights[:, None])
            assert [totals[sequence], smoothed.log_likelihoods[sequence]] == pytest.approx([total] * 2)
            assert best[first:end].tolist() == paths[weights.argmax()].tolist()
            expected = marginals(*chain, evidence[first:end])
            np.testing.assert_allclose(smoothed.posterior[first:end], expected, atol=1e-9)
            for row in range(first, end):
                expected = marginals(*chain, evidence[first : row + 1])[-1]
                np.testing.assert_allclose(filtered[row], expected, atol=1e-9)
        in_place = hmm.forward_backward(*chain, evidence, STARTS, overwrite=True)
        np.testing.assert_allclose(in_place.posterior, smoothed.posterior)
        np.testing.assert_allclose(smoothed.transition_counts, counts, atol=1e-9)
        np.testing.assert_allclose(smoothed.initial_counts, smoothed.posterior[[0, 5, 6]].sum(axis=0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lag", [0, 2, 9])
def test_the_fixed_lag_smoother_agrees_with_enumerating_every_path(kind, lag):
    for seed in range(5):
        *chain, evidence = case(kind, seed)
        smoother = hmm.FixedLagSmoother(*chain, lag)
        for row in range(6):
            expected = marginals(*chain, evidence[: row + 1])
            now, earlier = smoother.step(evidence[row])
            np.testing.assert_allclose(now, expected[-1], atol=1e-9)
            assert (earlier is None) == (row < lag)
            given = ([] if earlier is None else [earlier]) + smoother.pending()
            np.testing.assert_allclose(given, expected[-lag - 1 :], atol=1e-9)
        assert smoother.log_likelihood == pytest.approx(every_path(*chain, evidence[:6])[2])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("observed", [True, False])
def test_paths_are_drawn_as_often_as_they_are_probable(kind, observed):
    *chain, evidence = case(kind, 1)
    evidence, draws, rng = evidence[:3] if observed else np.zeros((3, 3)), 20_000, np.random.default_rng(0)
    starts = np.arange(draws + 1) * 3
    if observed:
        states, _ = hmm.sample_posterior(*chain, np.tile(evidence, (draws, 1)), starts, rng)
    else:
        states = hmm.sample_states(*chain, starts, rng)
    shares = np.bincount(states.reshape(-1, 3) @ [9, 3, 1], minlength=27) / draws
    weights = every_path(*chain, evidence)[1]
    assert (abs(shares - weights) <= 5 * np.sqrt(weights / draws)).all()


@pytest.mark.parametrize(("size", "band"), [(7, 7), (100, 3)])
def test_long_sequences_agree_with_hmmlearn(size, band):
    rng = np.random.default_rng(size)
    transition = np.triu(np.tril(rng.random((size, size)), band), -band) + 5 * np.eye(size)
    transition /= transition.sum(axis=1, keepdims=True)
    initial, starts, means = np.full(size, 1 / size), [0, 700, 1500], rng.normal(0, size, size)
    points = rng.normal(means[hmm.sample_states(initial, transition, starts, rng)])[:, None]
    peer = GaussianHMM(size, init_params="", params="t", n_iter=1)
    peer.startprob_, peer.transmat_, peer.n_features = initial, transition, 1
    peer.means_, peer.covars_ = means[:, None], np.ones((size, 1))
    evidence = stats.norm.logpdf(points, means)
    smoothed = hmm.forward_backward(initial, transition, evidence, starts)
    total, posterior = peer.score_samples(points, np.diff(starts))
    assert smoothed.log_likelihoods.sum() == pytest.approx(total)
    np.testing.assert_allclose(smoothed.posterior, posterior, atol=1e-8)
    assert (hmm.viterbi(initial, transition, evidence, starts) == peer.predict(points, np.diff(starts))).all()


@pytest.mark.parametrize("kind", ["plain", "zeros"])
@pytest.mark.parametrize("row", [0, 3])
def test_an_impossible_observation_is_passed_over(kind, row):
    *chain, unobserved = case(kind, 0)
    impossible = unobserved.copy()
    unobserved[row], impossible[row] = 0, -np.inf
    smoothed = hmm.forward_backward(*chain, impossible, STARTS)
    np.testing.assert_allclose(smoothed.posterior, hmm.forward_backward(*chain, unobserved, STARTS).posterior)
    assert np.isfinite(smoothed.log_likelihoods).tolist() == [False, True, True, True]
    assert (hmm.viterbi(*chain, impossible, STARTS) == hmm.viterbi(*chain, unobserved, STARTS)).all()
    smoother = hmm.FixedLagSmoother(*chain, lag=5)
    for each in impossible[:5]:
        smoother.step(each)
    np.testing.assert_allclose(smoother.pending(), smoothed.posterior[:5])


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"starts": [0, 11]}, "must rise"),
        ({"starts": [0, 7, 3, 10]}, "must rise"),
        ({"initial": [1, 1, 1]}, "sum to 1"),
        ({"transition": np.eye(2)}, "do not suit"),
        ({"log_likelihoods": np.zeros((10, 2))}, "must be"),
        ({"log_likelihoods": np.full((10, 3), np.nan)}, "NaN"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(wrong, words):
    arguments = dict(zip(("initial", "transition", "log_likelihoods"), case("plain", 0), strict=True))
    with pytest.raises(ValueError, match=words):
        hmm.forward_backward(**arguments | wrong)
