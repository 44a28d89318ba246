import numpy as np
import pandas as pd
import pytest

from models.smap.baseline import DepartureFilter, constant_error, rms
from models.smap.body import region_errors, worm_motion
from models.smap.embedding import embed, predictable_rows
from models.smap.fitting import Candidates, Settings, fit_baseline, scan
from models.smap.gathering import Gatherer
from models.smap.regression import SMap


def by_least_squares(library, past, theta):
    pasts = library[:, :-1].reshape(len(library), -1)
    distances = np.linalg.norm(pasts - past.ravel(), axis=1)
    weights = np.exp(-theta * distances / distances.mean())[:, None]
    design = np.column_stack([np.ones(len(pasts)), pasts])
    return np.append(1, past) @ np.linalg.lstsq(weights * design, weights * library[:, -1])[0]


def rhythm(frames, period=20.0, seed=0):
    phases = 2 * np.pi * np.arange(frames)[:, None] / period + np.arange(3)
    return np.sin(phases) + np.random.default_rng(seed).normal(0, 0.01, phases.shape)


def candidates(values, **settings):
    return Candidates(values, np.array([0, len(values)]), 20.0, Settings(**settings))


@pytest.mark.parametrize("theta", [0.0, 2.0, 8.0])
@pytest.mark.parametrize("queries", [1, 70])  # alone and in batches, the sums are made differently
def test_predictions_are_those_of_weighted_least_squares(theta, queries):
    rng = np.random.default_rng(0)
    library, pasts = rng.normal(5, 1, (200, 4, 2)), rng.normal(5, 1, (queries, 3, 2))
    expected = [by_least_squares(library, past, theta) for past in pasts]
    np.testing.assert_allclose(SMap(library, np.arange(200), theta).predict(pasts), expected, atol=1e-8)


def test_a_frame_of_the_library_is_predicted_without_the_ten_on_each_side():
    library = np.random.default_rng(0).normal(size=(200, 3, 2))
    expected = by_least_squares(np.delete(library, range(40, 61), axis=0), library[50, :-1], 2.0)
    np.testing.assert_allclose(SMap(library, np.arange(200), 2.0).predict(library[50:51, :-1])[0], expected)


def test_a_column_that_is_constant_or_repeated_does_no_harm():
    values = rhythm(300)[:, [0, 0, 1, 2]]
    values[:, 3] = 7.0
    windows = embed(values, np.arange(3, 300), 3, 1)
    predicted = SMap(windows[:200], np.arange(200), 2.0).predict(windows[200:, :-1])
    np.testing.assert_allclose(predicted, windows[200:, -1], atol=0.06)


def test_no_lag_reaches_into_a_gap_or_another_sequence():
    values, starts = np.arange(16.0)[:, None].repeat(2, axis=1), np.array([0, 10, 16])
    values[4, 1], values[15, 0] = np.nan, np.inf
    assert predictable_rows(values, starts, 2, 1).tolist() == [2, 3, 7, 8, 9, 12, 13, 14]
    rows = predictable_rows(values, starts, 2, 2)
    assert embed(values, rows, 2, 2)[..., 0].tolist() == [[1, 3, 5], [3, 5, 7], [5, 7, 9], [10, 12, 14]]


def test_the_scan_finds_the_order_and_nonlinearity_of_the_henon_map():
    x = [0.1, 0.1]
    for _ in range(500):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    found = scan(candidates(np.array(x)[100:, None]))
    errors = {(lags, theta): error for lags, theta, error in found}
    assert 10 * errors[2, 8] < min(errors[1, 8], errors[2, 0]) and errors[2, 8] < errors[10, 8]


def test_the_scan_finds_no_nonlinearity_in_a_linear_process():
    x = [0.0, 0.0]
    for kick in np.random.default_rng(0).normal(size=600):
        x.append(1.5 * x[-1] - 0.9 * x[-2] + kick)
    found = scan(candidates(np.array(x)[:, None]))
    errors = {(lags, theta): error for lags, theta, error in found}
    assert errors[2, 0] == pytest.approx(np.sqrt(2 / np.pi), rel=0.1)  # the kicks' mean size
    assert errors[2, 0] < 1.01 * min(errors.values()) and errors[2, 0] < errors[2, 8] < errors[1, 0]


def test_the_constant_predictor_errs_by_the_step_and_the_smap_by_the_noise():
    assert constant_error(np.array([[[9.0, 9], [1, 2], [2, 9]]])).tolist() == [5.0]
    fit = fit_baseline(candidates(rhythm(600)))
    assert fit.constant_errors.mean() == pytest.approx(np.sqrt(2) * np.sin(np.pi / 20), rel=0.02)
    assert 0.008 < rms(fit.misses).mean() < 0.013


def test_an_error_is_put_in_its_own_fifth_of_the_body():
    misses = np.zeros((2, 100))
    misses[0, 20:40], misses[1, 95:] = -3, 4
    assert region_errors(misses).tolist() == [[0, 3, 0, 0, 0], [0, 0, 0, 0, 2]]


@pytest.mark.parametrize(
    ("amplitude", "rad_s", "a3", "expected"),
    [
        (6, -3, 0, "forward"),
        (6, 3, 0, "backward"),
        (6, -3, -11, "turn"),
        (2, -3, 0, "unclassified"),
        (6, 0.05, 0, "unclassified"),
        (6, 3, np.nan, "unknown"),
    ],
)
def test_a_worm_is_classed_by_its_phase_velocity_and_third_mode(amplitude, rad_s, a3, expected):
    wave = amplitude * np.exp(1j * rad_s * np.arange(80) / 16)
    found = worm_motion(np.column_stack([wave.real, wave.imag, np.full(80, a3)]), np.array([0, 40, 80]), 16)
    ends = [0, 39, 40, 79]  # which have no velocity
    assert set(np.delete(found, ends)) == {expected} and not {"forward", "backward"} & set(found[ends])


def test_a_real_worm_goes_forward_when_its_wave_runs_from_head_to_tail(shared_data):
    scores = pd.read_csv(shared_data / "worm" / "foraging_worm.csv.gz", index_col="frame").to_numpy()
    angles = scores @ np.loadtxt(shared_data / "worm" / "eigenworm_basis.csv", delimiter=",")[:, :5].T
    tailwards = np.prod(np.gradient(angles), axis=0).sum(axis=1) < 0
    found = worm_motion(scores, np.array([0, len(scores)]), 16)
    assert tailwards[found == "forward"].mean() > 0.95 and tailwards[found == "backward"].mean() < 0.2


def test_a_departure_rises_with_a_new_rhythm_and_is_unknown_after_a_gap():
    follower = DepartureFilter(fit_baseline(candidates(rhythm(600))).baseline)
    frames = [*rhythm(100, seed=1), None, *rhythm(40, period=12)]
    departures = np.array([follower.step(frame) for frame in frames])
    assert np.flatnonzero(np.isnan(departures)).tolist() == [*range(5), *range(100, 106)]
    assert departures[5:100].max() < 1 < departures[112:].min()


def test_a_library_is_gathered_until_there_is_movement_in_it():
    gatherer = Gatherer(3, 20.0, 5.0, Settings(rest_levels=(0.05, 0.1)))
    assert not any(gatherer.add(frame) for frame in np.zeros((200, 3)))
    waited = next(count for count, frame in enumerate(rhythm(200)) if gatherer.add(frame))
    assert 50 <= waited <= 70  # 50 moving frames, and a try each second
