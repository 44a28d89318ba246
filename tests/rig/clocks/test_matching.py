"""Matching pulse trains, against the known clocks of simulated instruments."""

import numpy as np
import pytest
from scipy.signal import correlate

from rig import RigError
from rig.clocks.edges import Edges
from rig.clocks.matching import match_trains
from rig.clocks.other_record import Train
from tests.rig.clocks.instruments import clock, logged, over_usb, sampled, train

HOUR, MINUTES = train(0, 3600), train(1, 400)


def match(ours, theirs, per_s=None):
    return match_trains(ours, [Train("times", np.asarray(theirs), per_s)], "run.h5", "daq.csv").clock_map


def errors_ms(found, read, seconds):
    moments_s = np.arange(0, seconds, 0.05)
    return 1e3 * np.abs(found.to_run(read(moments_s)) - moments_s)


def test_the_code_differs_between_runs_and_holds_each_level_long_enough():
    assert 0.2 <= np.diff(HOUR.times).min() < np.diff(HOUR.times).max() <= 0.8
    assert np.diff(HOUR.rising).mean() == pytest.approx(1, abs=0.02)
    assert abs(np.corrcoef(np.diff(HOUR.times[:700]), np.diff(MINUTES.times[:700]))[0, 1]) < 0.15


@pytest.mark.parametrize("wander_ppm", [0, 20])
@pytest.mark.parametrize("has_jitter", [False, True])
def test_an_hour_at_100_ppm_with_missed_pulses_is_within_a_millisecond(has_jitter, wander_ppm):
    rng, read = np.random.default_rng(0), clock(100, wander_ppm=wander_ppm)
    pins_s = over_usb(HOUR.rising, rng) if has_jitter else HOUR.rising
    found = match(HOUR, logged(read(pins_s), rng, missed=0.05, spurious=0.02, rate_hz=30_000))
    assert errors_ms(found, read, 3600).max() < 1
    assert np.abs(found.to_other([0, 1000, 3600]) - read(np.array([0, 1000, 3600]))).max() < 1e-3
    assert found.summary["drift_ppm"] == pytest.approx(100, abs=0.3)
    assert 140 < found.summary["missed"] < 230 and 60 < found.summary["spurious"] < 110
    assert not found.summary["warnings"]


def test_it_agrees_with_cross_correlating_the_two_traces():
    read = clock(drift_ppm=0, start_s=-77.7777)
    theirs, first = sampled(MINUTES, read, 1000, 100, 200)
    ours = sampled(MINUTES, lambda time_s: time_s, 1000, 0, 400)[0]
    lag_s = correlate(ours - 0.5, theirs - 0.5, "valid").argmax() / 1000
    found = match(MINUTES, first + (np.flatnonzero(np.diff(theirs) > 0) + 0.5) / 1000)
    assert found.to_run(first + 50) == pytest.approx(lag_s + 50, abs=1e-3)


@pytest.mark.parametrize(
    ("per_s", "unit"), [(1e3, "ms"), (1e9, "ns"), (1 / 60, "min"), (19_531.25, "samples")]
)
def test_any_unit_is_found(per_s, unit):
    read = clock(start_s=1.7e9 if unit == "ns" else 5)
    found = match(MINUTES, per_s * read(MINUTES.rising))
    assert found.unit == unit and errors_ms(found, lambda time_s: per_s * read(time_s), 400).max() < 0.01
    assert found.summary["drift_ppm"] == (None if unit == "samples" else pytest.approx(100, abs=0.1))


@pytest.mark.parametrize("edge", ["rising", "falling", "both"])
def test_either_edge_is_told_from_the_other_even_at_10_hz(edge):
    times_s = {"rising": MINUTES.rising, "falling": MINUTES.times[1::2], "both": MINUTES.times}[edge]
    found = match(MINUTES, logged(clock()(times_s), np.random.default_rng(0), rate_hz=10))
    assert found.summary["edge"] == edge and np.nanmax(errors_ms(found, clock(), 400)) < 15


def test_a_record_of_part_of_the_run_among_other_runs_maps_only_that_part():
    own_s = MINUTES.rising[(MINUTES.rising > 100) & (MINUTES.rising < 250)]
    found = match(MINUTES, clock()(np.concatenate([HOUR.rising - 3500, own_s, train(2, 900).rising + 250])))
    errors = errors_ms(found, clock(), 400)
    assert errors[104 * 20 : 246 * 20].max() < 0.01
    assert np.isnan(errors[: 98 * 20]).all() and np.isnan(errors[252 * 20 :]).all()
    assert "of the run are mapped" in found.summary["warnings"][0]


@pytest.mark.parametrize("jump_s", [0.003, 0.02, -0.02, -0.7, 1.0, 3600])
def test_a_jump_is_told_and_no_time_near_it_is_mapped_wrongly(jump_s):
    rng, read = np.random.default_rng(0), clock(jumps=[(200.3, jump_s)])
    found = match(MINUTES, read(over_usb(MINUTES.rising, rng)))
    (jump,) = found.summary["jumps"]
    assert jump["from_s"] < 200.3 < jump["to_s"] and jump["jump_s"] == pytest.approx(jump_s, abs=1e-3)
    errors = errors_ms(found, read, 400)
    assert np.nanmax(errors) < 1 and np.isnan(errors).mean() < 0.03


def test_an_instrument_that_pauses_is_mapped_on_each_side():
    read, kept_s = clock(jumps=[(150, -60)]), MINUTES.rising[np.abs(MINUTES.rising - 150) > 30]
    found = match(MINUTES, read(kept_s))
    moments_s = np.array([10, 116, 184, 390])
    np.testing.assert_allclose(found.to_run(read(moments_s)), moments_s, atol=1e-5)
    assert np.isnan(found.to_other(150))


def test_a_chance_match_just_after_a_pause_maps_nothing():
    before_s, after_s = MINUTES.rising[:150], MINUTES.rising[220:]
    theirs = np.append(before_s, after_s - after_s[0] + MINUTES.rising[150])
    assert not match(MINUTES, theirs).to_run(theirs[150]) < after_s[0] - 1


REGULAR = Edges(np.arange(400) / 2, np.arange(400) % 2 == 0)
REPEATED = Edges(np.cumsum(np.tile(np.diff(MINUTES.times[:41]), 10)), REGULAR.high)


@pytest.mark.parametrize(
    ("ours", "theirs", "per_s", "words"),
    [
        (MINUTES, HOUR.rising, None, "another run's"),
        (MINUTES, np.arange(5000) / 30, None, "evenly spaced"),
        (MINUTES, MINUTES.rising[:6], None, "It has 6 pulses"),
        (MINUTES, [], None, "It has 0 pulses"),
        (train(1, 5), MINUTES.rising, None, "at least 8"),
        (REGULAR, REGULAR.rising, None, "repeat themselves"),
        (REPEATED, REPEATED.rising, None, "repeat themselves"),
        (MINUTES, clock(jumps=[(200, -150)])(MINUTES.rising), None, "set back"),
        (MINUTES, np.append(MINUTES.rising, MINUTES.rising + 500), None, "twice"),
        (MINUTES, MINUTES.rising * 20_000, 30_000, "0.6667 times"),
    ],
)
def test_what_cannot_be_mapped_is_refused(ours, theirs, per_s, words):
    with pytest.raises(RigError, match=words):
        match(ours, theirs, per_s)


def test_two_runs_whose_edges_fall_on_a_grid_do_not_match_by_chance():
    ours, theirs = (np.round(train(seed, 1200).times * 12) / 12 for seed in (5, 6))
    edges = Edges(ours, np.arange(len(ours)) % 2 == 0)
    with pytest.raises(RigError, match="another run's"):
        match(edges, theirs)
    assert match(edges, ours[100:160] + 7).to_run(ours[130] + 7) == pytest.approx(ours[130])
