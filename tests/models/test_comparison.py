import numpy as np
import pytest
from scipy.stats import permutation_test

from models.comparison import compare_shares, count_transitions, count_usage


def animals_of_their_own_habits(rng, animals=12, bouts=400, tilt=0.0):
    """Labels and units. Every other animal is in the group, whose use of label 0 is tilted."""
    habits = [rng.dirichlet([8 + tilt * (animal % 2), 8, 8]) for animal in range(animals)]
    labels = np.concatenate([rng.choice(3, bouts, p=habit) for habit in habits])
    return labels, np.repeat(np.arange(animals), bouts), np.arange(animals) % 2 == 1


def test_transitions_stop_at_unknown_labels_and_the_ends_of_sequences():
    labels, sequences = np.array([0, 1, 1, 0, -1, 1, 0]), np.array([0, 0, 0, 1, 1, 1, 1])
    counts = count_transitions(labels, sequences, np.zeros(7, int), 2)
    assert counts.hits.tolist() == [[0, 1, 1, 1]] and counts.chances.tolist() == [[1, 1, 2, 2]]
    assert count_usage(labels, sequences, 2).hits.tolist() == [[1, 2], [2, 1]]


def test_the_p_value_is_that_of_an_exact_permutation_test():
    rng = np.random.default_rng(0)
    labels, units, in_group = animals_of_their_own_habits(rng, tilt=4)
    found = compare_shares(count_usage(labels, units, 3), in_group, rng)
    for label in range(3):
        shares = (labels == label).reshape(12, -1).mean(axis=1)
        exact = permutation_test((shares[in_group], shares[~in_group]), lambda a, b: a.mean() - b.mean())
        assert found.p[label] == pytest.approx(exact.pvalue, abs=0.02)
        assert found.group[label] - found.reference[label] == pytest.approx(exact.statistic)


def test_individual_habits_are_seldom_taken_for_a_difference_of_groups_but_a_real_one_is_found():
    rng = np.random.default_rng(1)

    def found(tilt):
        labels, units, in_group = animals_of_their_own_habits(rng, tilt=tilt)
        return compare_shares(count_usage(labels, units, 3), in_group, rng)

    assert sum((found(0).q <= 0.05).any() for _ in range(60)) <= 6
    real = found(25)
    assert real.q[0] < 0.05 and 0 < real.low[0] < 33 / 49 - 1 / 3 < real.high[0]


def test_a_group_of_one_unit_gets_shares_but_no_test():
    rng = np.random.default_rng(2)
    labels, units, in_group = animals_of_their_own_habits(rng, animals=3)
    found = compare_shares(count_usage(labels, units, 3), in_group, rng)
    assert found.group.sum() == pytest.approx(1) and np.isnan([found.p, found.low]).all()
