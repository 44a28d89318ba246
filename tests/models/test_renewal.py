"""The renewal process's arithmetic, against other libraries, finite differences and known weights."""

import msgspec
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from threadpoolctl import threadpool_limits

from models.renewal import families
from models.renewal.features import PreyMap
from models.renewal.glm import bias_term, fit_posterior
from models.renewal.history import UNKNOWN, Events, RunningHistory, Surveys, history_of
from models.renewal.network import Layers
from models.renewal.process import Clock
from models.renewal.simulation import Dish, Plankton
from tests.models.renewal_glms import FAMILIES, MIRROR, covered, gaps_to_peer, known_task


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize("family", FAMILIES)
def test_weights_and_errors_agree_with_other_libraries(family):
    in_weights, in_errors = gaps_to_peer(family, 1500, np.random.default_rng(0))
    assert in_weights < 1e-3 and (family == "softmax" or in_errors < 1e-3)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_gradients_and_hessians_agree_with_finite_differences(family, tied):
    rng = np.random.default_rng(1)
    task, terms, _ = known_task(family, 200, rng, tied)
    likelihood = task.likelihood(terms)
    at, steps = rng.normal(0, 0.3, likelihood.size), 1e-5 * np.eye(likelihood.size)
    above, below = ([likelihood.score(at + sign * step) for step in steps] for sign in (1, -1))
    slopes, bends = (
        np.array([(a[k] - b[k]) / 2e-5 for a, b in zip(above, below, strict=True)]) for k in (0, 1)
    )
    np.testing.assert_allclose(likelihood.score(at)[1], slopes, atol=1e-4)
    np.testing.assert_allclose(likelihood.information(at), -bends, atol=1e-4)


@pytest.mark.parametrize("family", ["negative-binomial", "softmax"])
def test_credible_intervals_cover_the_true_weights(family):
    rng = np.random.default_rng(2)
    assert (
        0.92 < np.concatenate([covered(family, 600, rng, tied=bool(k % 2)) for k in range(50)]).mean() < 0.98
    )


def test_the_evidence_is_the_integral_over_the_prior():
    task, *_ = known_task("poisson", 40, np.random.default_rng(3))
    found = fit_posterior(task, [bias_term(1)])

    def joint(bias):
        return stats.poisson.logpmf(task.outcomes, np.exp(bias)).sum() + stats.norm.logpdf(bias, 0, 5)

    mode = found.terms[0].weights[0][0]
    ratio = integrate.quad(lambda bias: np.exp(joint(bias) - found.log_evidence), mode - 1, mode + 1)[0]
    assert ratio == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("family", ["poisson", "softmax"])
def test_a_learned_prior_variance_is_as_good_as_the_best_of_a_grid(family):
    task, (*others, curve), _ = known_task(family, 1000, np.random.default_rng(6))

    def evidence(variance, learn=()):
        terms = [*others, msgspec.structs.replace(curve, variances=[variance])]
        return fit_posterior(task, terms, learn).log_evidence

    best = max(map(evidence, np.geomspace(1e-3, 10, 13)))
    for start in (1e-3, 30.0):
        assert evidence(start) < best - 5 and evidence(start, learn=[2]) > best - 0.5


def test_dwells_count_the_bouts_in_a_row_offline_and_live():
    hunting, types = [False, True, True], np.array([0, 0, 1, 2, 1, UNKNOWN, 1, 0, 0, 2, 2])
    zeros = np.zeros(len(types), np.int64)
    events = Events(zeros + 1.0, types, np.array([0, 8, 11]), zeros, zeros, Surveys.of([None] * len(types)))
    whole, running, live = history_of(events, hunting), RunningHistory(hunting, 0), []
    assert whole.hunt_dwell.tolist() == [0, 0, 0, 1, 2, 3, 0, 1, 0, 0, 1]
    assert whole.explore_dwell.tolist() == [0, 1, 2, 0, 0, 0, 0, 0, 0, 1, 0]
    for bout_type in types[:8]:
        live.append(running.before_next(0.0, 1.0))
        running.add(1.0, bout_type)
    for name in ("hunt_dwell", "explore_dwell", "types_before", "intervals_s"):
        found = np.concatenate([getattr(each, name) for each in live], axis=-1)
        np.testing.assert_array_equal(found, getattr(whole, name)[..., :8])


def test_a_simulated_fish_faces_the_prey_that_it_turns_to_and_eats_it():
    dish = Dish(Plankton(0.05, 4.0, [0.02], [0.5]), np.random.default_rng(7))
    forward_mm, left_mm, _, forward_mm_s, left_mm_s = dish.survey(0j, 0.0)[0]
    turned = dish.survey(0j, np.pi / 2)[0]  # to its left
    np.testing.assert_allclose(turned, [left_mm, -forward_mm, 0.02, left_mm_s, -forward_mm_s])
    behind_it = complex(forward_mm - 0.5, left_mm)
    before = len(dish.survey(behind_it, 0.0))
    dish.bite(behind_it, 0.0)
    assert len(dish.survey(behind_it, 0.0)) == before - 1


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("negative-binomial", stats.nbinom(3, 3 / 23)),
        ("poisson", stats.poisson(20)),
        ("geometric", stats.geom(1 / 21, loc=-1)),
    ],
)
def test_chances_and_survival_agree_with_scipy(family, peer):
    activations, counts = np.log([[20.0], [3.0]]), np.array([0.0, 1, 20, 150])
    np.testing.assert_allclose(families.log_likelihoods(family, activations, counts), peer.logpmf(counts))
    survival = families.log_survival(family, activations, np.append(counts, [1e5, 1e5 + 1]))
    np.testing.assert_allclose(survival[:4], peer.logsf(counts - 1), atol=1e-9)
    assert -np.inf < survival[5] < survival[4] < -1000


def test_the_network_is_symmetric_and_its_gradient_is_right():
    rng, bouts = np.random.default_rng(4), 30
    scenes = [rng.normal(0, 1, (4, 5)) for _ in range(bouts)]

    def history(surveys):
        zeros = np.zeros(bouts, np.int64)
        return history_of(
            Events(zeros * 1.0, zeros, np.array([0, bouts]), zeros, zeros, Surveys.of(surveys)), [False]
        )

    seen, mirrored = history(scenes), history([each * [1, -1, 1, 1, -1] for each in scenes])
    maps = [PreyMap.of(name, seen, 2, 4) for name in ("prey_position", "prey_outward_velocity")]
    inputs, flipped = (np.vstack([each.encode(own) for each in maps]).T for own in (seen, mirrored))
    types, start = rng.integers(3, size=bouts).astype(float), rng.normal(0, 0.5, 4 * 17 + 3 * 5)

    def layers(flat):
        return Layers([flat[:68].reshape(4, 17), flat[68:].reshape(3, 5)], maps, MIRROR)

    np.testing.assert_allclose(layers(start).of_many(inputs), layers(start).of_many(flipped)[MIRROR])
    gradient = np.concatenate([each.ravel() for each in layers(start).score(inputs, 0.0, types)[1]])
    slopes = optimize.approx_fprime(start, lambda flat: layers(flat).score(inputs, 0.0, types)[0], 1e-7)
    np.testing.assert_allclose(gradient, slopes, atol=1e-4)


@pytest.mark.parametrize(("fps", "frame_s"), [(25, 0.04), (60, 1 / 60), (300, 1 / 60)])
def test_the_clock_counts_whole_camera_frames(fps, frame_s):
    frames = 12 + np.random.default_rng(5).negative_binomial(3, 3 / (3 + fps / 2), 2000)
    assert Clock.suiting(frames / fps).frame_s == pytest.approx(frame_s, rel=1e-3)
