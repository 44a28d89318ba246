import itertools

import numpy as np
import pytest
from scipy.stats import bernoulli

from models.neural_hmm import swimming
from models.neural_hmm.fitting import PSEUDOCOUNT, baum_welch_step, fit_neural_hmm
from models.neural_hmm.model import NeuralHmm, Raster
from models.turn_hmm import DEFAULT_TURN_HMM
from models.turn_hmm.sampling import ByState
from tests.models.neural_truth import published_models


def test_inference_and_an_update_agree_with_enumerating_every_path():
    rng = np.random.default_rng(0)
    model = NeuralHmm(rng.dirichlet(np.ones(3), 3), rng.uniform(0.1, 0.9, (3, 4)))
    spikes = rng.integers(0, 2, (6, 4)).astype(float)
    spikes[1, 2] = spikes[4, 0] = np.nan
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    emitted = np.nanprod(bernoulli.pmf(spikes, model.firing[paths]), axis=(1, 2))
    joint = emitted * model.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1) / 3
    posterior = np.einsum("p,pts->ts", joint / joint.sum(), np.eye(3)[paths])
    moves = np.einsum("p,pta,ptb->ab", joint, np.eye(3)[paths[:, :-1]], np.eye(3)[paths[:, 1:]])
    shares = posterior.T @ np.nan_to_num(spikes) / (posterior.T @ np.isfinite(spikes))

    better, log_likelihood = baum_welch_step(model, Raster(spikes), None)
    assert log_likelihood == pytest.approx(np.log(joint.sum()))
    np.testing.assert_allclose(model.smooth(Raster(spikes)).posterior, posterior)
    np.testing.assert_array_equal(model.viterbi(Raster(spikes)), paths[joint.argmax()])
    np.testing.assert_allclose(better.transition, moves / moves.sum(axis=1, keepdims=True), atol=1e-4)
    np.testing.assert_allclose(better.firing, shares + PSEUDOCOUNT / 6 * (0.5 - shares))


@pytest.mark.parametrize("fish", [(18, 13), (22, 13), (26, 4)])
def test_a_raster_from_a_published_model_is_refitted(shared_data, fish):
    truth, is_left, _ = published_models(shared_data / "bouts")[fish]
    _, spikes = truth.sample(25_000, np.random.default_rng(1))
    fit = fit_neural_hmm(Raster(spikes), is_left)
    assert fit.converged and abs(fit.model.transition - truth.transition).max() < 0.02
    assert abs(fit.model.firing - truth.firing).mean() < 0.01


def test_the_time_factor_is_the_ratio_of_stays():
    states, times_s = np.array([0, 0, 0, 1, 1, 2, -1, 1, 1, 0]), np.arange(10) / 2
    assert swimming.dwells_s(states, times_s, np.array([0, 4, 10])).tolist() == [1.5, 0.5, 1.0]
    stays_s = np.random.default_rng(0).exponential(5, (2, 20_000))
    assert swimming.time_factor(0.3 * stays_s[0], stays_s[1]) == pytest.approx(0.3, rel=0.03)
    with pytest.raises(ValueError, match="bouts change state 3 times"):
        swimming.time_factor(np.ones(3), stays_s[1])


def test_bouts_take_the_state_that_the_circuit_has_reached_by_their_onset():
    moves = np.array([[0.9, 0.07, 0.03], [0.05, 0.94, 0.01], [0.1, 0.0, 0.9]])
    model, waits_s = NeuralHmm(moves, np.full((3, 2), 0.5)), ByState((0.5,), (1.5,))
    rng = np.random.default_rng(0)
    states, columns = swimming.sample_swim(model, 4, 0.5, DEFAULT_TURN_HMM, 40_000, rng, waits_s, waits_s)
    for state, frames in enumerate((4, 12, 12)):
        following = states[1:][states[:-1] == state]
        expected = np.linalg.matrix_power(moves, frames)[state]
        np.testing.assert_allclose(np.bincount(following) / len(following), expected, atol=0.02)
    np.testing.assert_allclose(np.diff(columns["onset_s"]), np.where(states[:-1], 1.5, 0.5))
    assert columns["dheading_deg"][states == 1].min() > 0 > columns["dheading_deg"][states == 2].max()
    steps_mm = np.diff(columns["x_mm"] + 1j * columns["y_mm"])
    expected_mm = columns["distance_mm"][:-1] * np.exp(1j * np.radians(columns["heading_deg"][1:]))
    np.testing.assert_allclose(steps_mm, expected_mm, atol=1e-6)
