import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from models.turn_hmm import DEFAULT_TURN_HMM, STATES, TurnFilter


def densities(angle_deg):
    if np.isnan(angle_deg):
        return np.ones(3)
    turn = stats.gamma(DEFAULT_TURN_HMM.shape, scale=DEFAULT_TURN_HMM.scale_deg)
    return [stats.norm.pdf(angle_deg, scale=DEFAULT_TURN_HMM.sigma_deg), *turn.pdf([angle_deg, -angle_deg])]


def test_the_filter_agrees_with_summing_over_every_path():
    angles_deg = [7.0, -9.0, np.nan, 0.0, 11.0, 6.0]
    transition = DEFAULT_TURN_HMM.transition()
    start = np.linalg.matrix_power(transition, 100)[0]
    emitted = np.array([densities(angle) for angle in angles_deg])
    turns = TurnFilter(DEFAULT_TURN_HMM)
    for length, angle_deg in enumerate(angles_deg, 1):
        ending_in = np.zeros(3)
        for path in itertools.product(range(3), repeat=length):
            moves = np.prod([transition[move] for move in itertools.pairwise(path)])
            ending_in[path[-1]] += start[path[0]] * moves * emitted[range(length), path].prod()
        np.testing.assert_allclose(turns.step(angle_deg), ending_in / ending_in.sum())
        assert turns.log_likelihood == pytest.approx(np.log(ending_in.sum()))


def test_real_turns_have_the_likelihood_of_an_independent_fit(shared_data):
    table = pd.read_csv(shared_data / "bouts" / "eighteen_fish_26C.csv.gz").dropna(subset="dheading_deg")
    starts = np.cumsum([0, *table.groupby(["animal", "sequence"], sort=False).size()])
    total = DEFAULT_TURN_HMM.smooth(table["dheading_deg"], starts).log_likelihoods.sum()
    assert total / len(table) == pytest.approx(-4.5111, abs=2e-4)


@pytest.mark.parametrize(
    ("angle_deg", "state"), [(0, "forward"), (2, "forward"), (40, "left"), (-180, "right")]
)
def test_a_positive_angle_is_a_left_turn(angle_deg, state):
    assert STATES[TurnFilter(DEFAULT_TURN_HMM).step(angle_deg).argmax()] == state


def test_after_a_reset_an_unmeasured_turn_gives_the_long_run_shares():
    turns = TurnFilter(DEFAULT_TURN_HMM)
    turns.step(40)
    turns.reset()
    np.testing.assert_allclose(turns.step(np.nan), DEFAULT_TURN_HMM.stationary())


@pytest.mark.parametrize("wrong", [{"p_ft": 0.55}, {"p_same": np.nan}, {"shape": 0.5}, {"sigma_deg": 0}])
def test_impossible_parameters_are_refused(wrong):
    with pytest.raises(ValueError, match="turn model"):
        replace(DEFAULT_TURN_HMM, **wrong)
