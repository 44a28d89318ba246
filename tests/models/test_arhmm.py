import itertools

import h5py
import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from models.arhmm import analyses, dynamics, transitions
from models.arhmm.changepoints import block_lengths, find_changepoints
from models.arhmm.components import fit_picture_projection, fit_projection, wavelet_coefficients
from models.arhmm.fitting import fit_arhmm, ks_distance, match_kappa
from models.arhmm.gibbs import Chain, draw_labels, model_of, sweep
from models.arhmm.merging import merge_states, split_states, surprise_of_labels
from models.arhmm.model import ArHmm, ArHmmFilter
from models.arhmm.pose_mixtures import fit_gmm_hmm
from models.arhmm.series import Series
from models.hmm import forward_backward, forward_filter
from tests.models.arhmm_truth import accuracy, draw_known


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def fitted(one_thread):
    truth, values = draw_known(4000)
    values[np.random.default_rng(0).random(4000) < 0.01] = np.nan
    series = Series(fit_projection([values], 10).apply(values), 3)
    return truth, series, fit_arhmm(series, 20, 50, block_lengths=block_lengths(series, 30))


def test_a_known_model_is_found_and_beats_the_simpler_ones(fitted):
    truth, series, fit = fitted
    labels, confidence = fit.model.decode(series)
    assert accuracy(labels, truth) > 0.9 and fit.model.states == 5
    assert ((labels < 0) == ~series.measured).all() and np.isnan(confidence[labels < 0]).all()
    assert len(fit.held_out) == 7 and max(fit.held_out, key=fit.held_out.get) == "arhmm"
    assert fit.relevance[2] < fit.relevance[0] / 10  # the true model has no third lag


def test_online_agrees_with_the_offline_pass(fitted):
    model, series = fitted[2].model, Series(fitted[1].values[:400], 3)
    live, evidence = ArHmmFilter(model, lag=6), model.evidence(series)
    filtered, smoothed = zip(*map(live.step, series.values), strict=True)
    chain = model.initial, model.transitions[0]
    assert not series.measured.all()
    np.testing.assert_allclose(filtered, forward_filter(*chain, evidence)[0], atol=1e-9)
    for frame in (6, 100, 399):
        expected = forward_backward(*chain, evidence[: frame + 1]).posterior
        np.testing.assert_allclose(smoothed[frame], expected[frame - 6], atol=1e-9)
    np.testing.assert_allclose(live.pending(), expected[-6:], atol=1e-9)


def test_paths_are_drawn_as_enumeration_weighs_them():
    rng = np.random.default_rng(0)
    covariances = np.array([[[1.0, 0.4], [0.4, 0.8]], [[0.6, -0.2], [-0.2, 1.5]]])
    model = ArHmm(
        rng.normal(0, 0.3, (2, 2, 5)), covariances, np.array([0.3, 0.7]), rng.dirichlet([3, 3], (1, 2))
    )
    values, paths = rng.normal(size=(5, 2)), np.array(list(itertools.product(range(2), repeat=5)))
    weights = model.initial[paths[:, 0]] * model.transitions[0][paths[:, :-1], paths[:, 1:]].prod(axis=1)
    for frame in range(2, 5):
        means = model.weights @ np.r_[1, values[frame - 2], values[frame - 1]]
        densities = [stats.multivariate_normal(means[k], covariances[k]).pdf(values[frame]) for k in range(2)]
        weights *= np.array(densities)[paths[:, frame]]
    assert model.log_likelihood(Series(values, 2)) == pytest.approx(np.log(weights.sum()))
    drawn = draw_labels(model, Series(np.tile(values, (20_000, 1)), 2, np.arange(0, 100_001, 5)), rng)
    shares = np.bincount(drawn.reshape(-1, 5) @ 2 ** np.arange(5)[::-1], minlength=32) / 20_000
    np.testing.assert_allclose(shares, weights / weights.sum(), atol=0.01)


def test_dynamics_are_drawn_from_the_textbook_posterior():
    series, prior = Series(draw_known(25, dimensions=2)[1], 1), dynamics.Prior(2, np.array([3.0, 0.5]))
    moments = dynamics.moments_of(series, np.zeros(25, int), 1)
    x, y = np.c_[np.ones(24), series.values[:-1]], series.values[1:]
    mean, spread, scale = np.array([[0.0, 1, 0], [0, 0, 1]]), np.diag([3.0, 0.5, 0.5]), 0.01 * np.eye(2)
    new_spread = np.linalg.inv(np.linalg.inv(spread) + x.T @ x)
    new_mean = (mean @ np.linalg.inv(spread) + y.T @ x) @ new_spread
    new_scale = scale + (y - x @ mean.T).T @ np.linalg.solve(np.eye(24) + x @ spread @ x.T, y - x @ mean.T)
    weights, noises = dynamics.draw_dynamics(prior, moments.repeat(40_000, 0), np.random.default_rng(0))
    noise = stats.invwishart(28, new_scale)
    np.testing.assert_allclose(noises.mean(axis=0), noise.mean(), atol=0.001)
    np.testing.assert_allclose(noises.var(axis=0), noise.var(), rtol=0.06)
    np.testing.assert_allclose(weights.mean(axis=0), new_mean, atol=0.005)
    np.testing.assert_allclose(np.cov(weights.reshape(-1, 6).T), np.kron(noise.mean(), new_spread), atol=5e-4)
    # Bayes' rule holds at any parameters: the marginal is likelihood times prior over posterior.
    a, sigma = weights[0], noises[0]
    expected = (
        stats.multivariate_normal(cov=sigma).logpdf(y - x @ a.T).sum()
        + stats.matrix_normal(mean, sigma, spread).logpdf(a)
        + stats.invwishart(4, scale).logpdf(sigma)
        - stats.matrix_normal(new_mean, sigma, new_spread).logpdf(a)
        - noise.logpdf(sigma)
    )
    assert dynamics.log_marginals(prior, moments)[0] == pytest.approx(expected)


def test_relevance_is_drawn_as_quadrature_weighs_it():
    rng = np.random.default_rng(0)
    series = Series(rng.normal(1, 1, (30, 2)), 0)
    moments, logs = dynamics.moments_of(series, np.arange(30) % 3, 3), np.linspace(-6, 8, 200)
    weights = np.exp([dynamics.log_marginals(dynamics.Prior(2, np.exp([x])), moments).sum() for x in logs])
    weights *= stats.invgamma(1 / 25, scale=1 / 25).pdf(np.exp(logs)) * np.exp(logs)
    drawn = [np.ones(1)]
    for _ in range(1000):
        prior = dynamics.Prior(2, drawn[-1])
        drawn.append(dynamics.draw_relevance(prior, *dynamics.draw_dynamics(prior, moments, rng), rng))
    assert np.log(drawn).mean() == pytest.approx(np.average(logs, weights=weights), abs=0.08)


def test_popularity_is_drawn_as_quadrature_weighs_it(monkeypatch):
    monkeypatch.setattr(transitions, "GAMMA", 2.0)  # a flat prior, so that the moves decide
    moves, rng = np.array([[[30, 1], [6, 4]], [[9, 0], [3, 2]]]), np.random.default_rng(0)
    grid = np.linspace(0.002, 0.998, 250)
    rows = 5.7 * np.c_[grid, 1 - grid][:, None, None] + 4.0 * np.eye(2)
    logs = stats.dirichlet_multinomial.logpmf(moves, rows, moves.sum(axis=2)).sum(axis=(1, 2))
    ours = [transitions.log_path_probability(moves, np.array([p, 1 - p]), 4.0) for p in grid]
    np.testing.assert_allclose(np.diff(ours), np.diff(logs), atol=1e-9)
    drawn = [np.full(2, 0.5)]
    for _ in range(4000):
        drawn.append(transitions.draw_popularity(moves, drawn[-1], 4.0, rng))
    mean = np.average(grid, weights=np.exp(logs))
    spread = np.sqrt(np.average((grid - mean) ** 2, weights=np.exp(logs)))
    assert (np.mean(drawn, axis=0)[0], np.std(drawn, axis=0)[0]) == pytest.approx((mean, spread), abs=0.01)


def test_the_surprise_of_a_pairs_labels_is_as_enumeration_weighs_it():
    rng = np.random.default_rng(0)
    labels, series = np.array([2, 0, 1, 0, 2, 2, 0, 1, 2]), Series(rng.normal(size=(9, 1)), 1, [0, 5, 9])
    weights, matrix = rng.normal(0, 0.5, (3, 1, 2)), rng.dirichlet([2, 2, 2], 3)
    model = ArHmm(weights, np.ones((3, 1, 1)), np.full(3, 1 / 3), matrix[None])
    paths = np.array(list(itertools.product(*([1] if label == 1 else [0, 2] for label in labels))))
    chances = np.delete(matrix[paths[:, :-1], paths[:, 1:]], 4, axis=1).prod(axis=1)
    chances *= np.exp(model.evidence(series)[range(9), paths].sum(axis=1))
    expected = -np.log(chances[(paths == labels).all(axis=1)].item() / chances.sum())
    found = surprise_of_labels(series, labels, (0, 2), weights[::2], model.covariances[::2], matrix[None])
    assert found == pytest.approx(expected)


def test_states_that_are_alike_stay_apart_and_copies_are_joined():
    truth, values = draw_known(1500, states=6, dimensions=3, mean_frames=6)
    series, rng = Series(fit_projection([values], 3).apply(values), 3), np.random.default_rng(0)
    chain = split_states(series, Chain(truth, np.full(12, 1 / 12), np.full(4, 0.1), 50.0), rng)
    assert len(np.unique(chain.labels)) == 12
    for number in range(30):
        chain = sweep(series, merge_states(series, chain) if number > 8 else chain, rng)
    model = model_of(series, chain)
    assert model.states == 6 and accuracy(model.path(series), truth) > 0.9


def test_a_known_gmm_hmm_is_scored_as_its_own_parameters_score_it():
    rng = np.random.default_rng(0)
    truth, means = np.cumsum(rng.random(2000) < 0.05) % 2, np.array([[-3.0, 1.0], [-1.0, 3.0]])
    values = rng.normal(means[truth, (rng.random(2000) < 0.3).astype(int)], 0.5)[:, None]
    start = Chain(truth[:1500] ^ (rng.random(1500) < 0.2), np.full(2, 0.5), np.array([10.0]), 10.0)
    model = fit_gmm_hmm(Series(values[:1500], 0), start, rng)
    evidence = np.log(stats.norm(means, 0.5).pdf(values[1500:, :, None]) @ [0.7, 0.3])
    evidence[7], values[1507] = 0.0, np.nan
    expected = forward_filter([0.5, 0.5], [[0.95, 0.05], [0.05, 0.95]], evidence)[1].item()
    assert model.log_likelihood(Series(values[1500:], 0)) / 500 == pytest.approx(expected / 500, abs=0.03)


def test_each_group_has_its_own_transitions():
    values = np.vstack([draw_known(1000, 3, 3, mean_frames)[1] for mean_frames in (8, 40)])
    model = fit_arhmm(Series(values, 2, [0, 1000, 2000], [0, 1]), 8, 40, kappa=1.0).model
    staying = np.diagonal(model.transitions, axis1=1, axis2=2).mean(axis=1)
    np.testing.assert_allclose(staying, [1 - 1 / 8, 1 - 1 / 40], atol=0.035)


def test_kappa_follows_the_blocks_that_it_is_to_match():
    rng = np.random.default_rng(0)
    truth, values = draw_known(2000, states=4, dimensions=2, mean_frames=5)  # faint, so that kappa matters
    series, chain = Series(values, 2), Chain(truth, np.full(4, 0.25), np.ones(3), 1.0)
    kappas = []
    for frames in (6, 30):
        matched, scan = match_kappa(series, chain, rng.geometric(1 / frames, 500), rng)
        assert frames / 2 < scan[scan[:, 0] == matched.kappa, 2].item() < frames * 2
        kappas.append(matched.kappa)
    assert kappas[0] < kappas[1]
    first, second = rng.geometric(0.1, 50), rng.geometric(0.2, 80)
    assert ks_distance(first, second) == pytest.approx(stats.ks_2samp(first, second).statistic)


def test_changepoints_are_where_the_pose_jumps():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(20, 5)), 15, axis=0) + rng.normal(0, 0.01, (300, 5))
    found = find_changepoints(Series(values, 3), 30)
    assert len(found) == 19 and abs(found - np.arange(15, 300, 15)).max() <= 2


def test_real_crops_project_as_a_pca_of_their_wavelets_does(shared_data):
    from sklearn.decomposition import PCA

    with h5py.File(shared_data / "mouse" / "results_00.h5") as file:
        crops = file["frames"][::3, 1::3, ::3].astype(float)
    ours = fit_picture_projection(np.array_split(crops, 7), (27, 27), 10)
    pca = PCA(10, svd_solver="full")
    theirs = pca.fit_transform(wavelet_coefficients(crops))
    np.testing.assert_allclose(abs(ours.apply(crops)), abs(theirs / theirs.std(axis=0)), atol=1e-6)
    np.testing.assert_allclose(ours.explained, pca.explained_variance_ratio_)


def test_instances_entropy_and_cross_likelihoods(fitted):
    labels = np.array([-1, 0, 0, -1, 0, 1, 1, 1, -1, 2])
    firsts, lengths = analyses.instances(labels, np.array([0, 7, 10]))
    assert (firsts.tolist(), lengths.tolist()) == ([1, 5, 7, 9], [4, 2, 1, 1])
    bigrams = np.array([[0, 10, 10], [20, 0, 0], [0, 0, 0.0]])
    assert analyses.entropy_rate_bits(bigrams) == pytest.approx(0.5)
    assert analyses.mutual_information_bits(bigrams) == pytest.approx(1.0)
    _, series, fit = fitted
    cross = analyses.cross_likelihoods(fit.model, series, fit.model.decode(series)[0])
    assert (np.diag(cross) == 0).all() and (cross[~np.eye(5, dtype=bool)] < -1).all()
