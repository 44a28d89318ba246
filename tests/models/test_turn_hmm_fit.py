from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats

from models.turn_hmm import TurnHmm, analyses
from models.turn_hmm.fitting import baum_welch_step, fit_turn_hmm
from models.turn_hmm.identity import Turns, halves, identify_animals
from models.turn_hmm.model import Angles
from models.turn_hmm.sampling import ByState, sample_trajectory, sample_turns
from tests.support import angle_between

STUBBORN = TurnHmm(0.6, 0.2, 0.3, 0.6, 0.1, sigma_deg=3, shape=2, scale_deg=15, p_first_turn=0.9)


def drawn(model=STUBBORN, sequences=1, length=2000, seed=0):
    starts = np.arange(sequences + 1) * length
    return Turns(sample_turns(model, starts, np.random.default_rng(seed))[1], starts)


def labelled(text):
    """Sequences between spaces, with ? for an unmeasured bout."""
    labels = np.array(["?FLR".index(letter) - 1 for letter in text.replace(" ", "")])
    return labels, np.cumsum([0, *map(len, text.split())])


def test_a_fit_recovers_the_model_despite_unmeasured_turns():
    angles_deg, starts = drawn(sequences=1000, length=30)
    angles_deg[::7] = np.nan
    fit = fit_turn_hmm(angles_deg, starts)
    assert fit.converged and fit.bouts == np.isfinite(angles_deg).sum()
    assert astuple(fit.model) == pytest.approx(astuple(STUBBORN), rel=0.06)


def test_no_iteration_lowers_the_likelihood_when_the_shape_is_held_at_one():
    rng = np.random.default_rng(0)
    angles = Angles(rng.gamma(0.6, 30, 3000) * rng.choice([-1, 1], 3000))
    model, totals = replace(STUBBORN, sigma_deg=20), []
    for _ in range(15):
        model, total = baum_welch_step(model, angles, np.arange(101) * 30)
        totals.append(total)
    assert model.shape == 1 and (np.diff(totals) > 0).all()


def test_angles_rounded_to_degrees_do_not_collapse_the_forward_state():
    angles_deg, starts = drawn()
    assert fit_turn_hmm(angles_deg.round(), starts).model.sigma_deg == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    "angles_deg", [[0] * 50, [20] * 50, [0, 30, -30] * 20, [np.nan] * 50, [3, 40, -9], []]
)
def test_angles_that_cannot_be_fitted_are_refused(angles_deg):
    with pytest.raises(ValueError, match=r"do not spread|needs 20"):
        fit_turn_hmm(angles_deg)


def test_a_fit_to_one_sequence_lets_the_next_begin_in_any_state():
    assert fit_turn_hmm(*drawn()).model.initial().min() > 0.1


def test_an_unmeasured_end_does_not_sway_the_last_label():
    for angle_deg in np.linspace(3, 12, 50):
        alone = STUBBORN.viterbi([angle_deg]).tolist()
        lopsided = replace(STUBBORN, p_ff=0.9, p_ft=0.05)
        assert lopsided.viterbi([angle_deg, np.nan, np.nan, 0], [0, 3, 4]).tolist() == [*alone, -1, -1, 0]


def test_nothing_is_counted_across_a_gap():
    labels, starts = labelled("LLFLRFFR RFF?FL LFR")
    found = analyses.stubbornness(labels, starts, 2)
    assert (found.same.tolist(), found.opposite.tolist()) == ([1, 1, 1], [1, 1, 0])
    np.testing.assert_allclose([found.factor, found.error], [[1, 1, np.nan], [2**0.5, 2**0.5, np.nan]])
    streaks = analyses.streaks(labels, starts)
    assert (streaks["forward"].counts.tolist(), streaks["turn"].counts.tolist()) == ([3, 2], [7, 1])
    counts = np.array([[2, 2, 2], [2, 1, 1], [2, 0, 0]])
    np.testing.assert_allclose(analyses.markov_chain(labels, starts), counts / [[6], [4], [2]])


def test_the_threshold_itself_is_forward():
    assert analyses.threshold_labels(np.array([10, 10.1, -10, -11, np.nan])).tolist() == [0, 1, 0, 2, -1]


def test_the_analyses_of_a_long_sample_are_those_of_its_model():
    starts = np.array([0, 300_000])
    states, angles_deg = sample_turns(STUBBORN, starts, np.random.default_rng(0))
    assert stats.kstest(-angles_deg[states == 2], stats.gamma(2, scale=15).cdf).pvalue > 0.001
    assert analyses.stubbornness(states, starts, 1).factor == pytest.approx([6, 1], rel=0.04)
    decay = -1 / np.log(0.6)
    expected = (2.5, decay, decay * -np.log(STUBBORN.stationary()[1]))
    assert analyses.streaks(states, starts)["turn"][1:] == pytest.approx(expected, rel=0.02)
    heading_deg = np.cumsum(angles_deg - angles_deg.mean())
    direct = [np.mean((heading_deg[bouts:] - heading_deg[:-bouts]) ** 2) for bouts in range(1, 21)]
    assert analyses.mean_squared_reorientation(angles_deg + 5, starts) == pytest.approx(direct, rel=1e-3)
    assert analyses.expected_reorientation(STUBBORN) == pytest.approx(direct, rel=0.03)


def test_reorientation_is_unknown_beyond_the_longest_sequence():
    found = analyses.mean_squared_reorientation(np.array([1.0, 1, -1, -1]), np.array([0, 2, 4]), 3)
    np.testing.assert_allclose(found, [1, 4, np.nan])


def test_animals_with_one_sequence_each_are_told_apart():
    animals = {str(sigma): drawn(replace(STUBBORN, sigma_deg=sigma), seed=sigma) for sigma in (2, 3, 5)}
    training, held_out = halves(animals["2"])
    assert [*training.dheading_deg, *held_out.dheading_deg] == animals["2"].dheading_deg.tolist()
    assert identify_animals(animals | {"brief": drawn(length=25)}).identified_as == ["2", "3", "5"]


def test_a_trajectory_turns_and_strides_as_its_states_say():
    rng, forward = np.random.default_rng(0), np.arange(4000) % 2
    distance_mm = ByState.of(rng.gamma(9, np.where(forward, 0.1, 0.3)), forward.astype(float))
    states, table = sample_trajectory(STUBBORN, 5000, rng, distance_mm, ByState((1.0,), (2.0,)))
    strides = np.diff(table["x_mm"] + 1j * table["y_mm"])
    expected = table["distance_mm"][:-1] * np.exp(1j * np.radians(table["heading_deg"][1:]))
    np.testing.assert_allclose(strides, expected, atol=1e-6)
    assert angle_between(np.diff(table["heading_deg"]), table["dheading_deg"][:-1]).max() < 1e-6
    means_mm = [table["distance_mm"][kind].mean() for kind in (states == 0, states > 0)]
    assert means_mm == pytest.approx([0.9, 2.7], rel=0.04)
    assert (np.diff(table["onset_s"]) == np.where(states[:-1], 2, 1)).all()
