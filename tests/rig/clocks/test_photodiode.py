"""The projector's latency, against planted delays."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rig
from rig.analysis.study.report.writing import report_parts
from rig.clocks.edges import Edges
from rig.clocks.photodiode import flip_delays, latency_in_words
from rig.clocks.recorded_lines import edges_on, error_ms_on


def alternating(times_s, first=True):
    return Edges(np.sort(times_s), (np.arange(len(times_s)) % 2 == 0) == first)


def test_info_gives_the_delay_of_a_digital_photodiode(cli, wired_run):
    latency = cli("info", wired_run, "--json").json["projector_latency"]
    assert latency["median_ms"] == pytest.approx(23, abs=0.1) and latency["measured"] >= latency["flips"] - 1
    assert "23.0 ms from display to light" in cli("info", wired_run).out


def test_an_analog_one_is_right_to_half_a_sample(wired_run, tables):
    with rig.open_recording(wired_run) as recording:
        diode, error_ms = edges_on(recording, "analog"), error_ms_on(recording, "analog")
    delays_ms = 1e3 * flip_delays(alternating(tables["stimuli"]["time_s"]), diode)[0]
    assert len(delays_ms) > 20 and np.abs(delays_ms - 41).max() <= error_ms + 0.2 < 6


@pytest.mark.parametrize("is_inverted", [False, True])
def test_flips_that_come_faster_than_the_delay_are_not_taken_for_each_other(is_inverted):
    rng, flips_s = np.random.default_rng(0), np.add.outer(np.arange(10) * 3, np.arange(60) / 60).ravel()
    seen_s = np.delete(flips_s + rng.normal(0.045, 0.001, 600), [70, 71])
    delays_s = flip_delays(alternating(flips_s), alternating(seen_s, not is_inverted))[0]
    assert len(delays_s) == 550 and np.abs(delays_s - 0.045).max() < 0.005


def test_a_stimulus_that_moves_until_the_run_ends():
    flips_s = np.arange(600) / 60
    delays_s = flip_delays(alternating(flips_s), alternating(flips_s[:-3] + 0.05), until_s=10)[0]
    assert delays_s == pytest.approx([0.05] * 597)


def test_a_latency_within_the_lines_error_is_not_given_as_measured():
    assert "tell: at most 3.1 ms" in latency_in_words({"flips": 2, "median_ms": -2.3, "error_ms": 5.4})
    for error_ms in (0.5, np.nan):
        assert "2.3 ms before" in latency_in_words({"flips": 2, "median_ms": -2.3, "error_ms": error_ms})


def test_a_studys_methods_give_the_latency(wired_run):
    study = rig.open_study(Path(shutil.copy(wired_run, "run.h5")).parent)
    methods = report_parts(study, study.compare())[-1]
    assert "projector's latency as 23 ms, in 1 of 1 run." in methods.items[1]


def test_a_colour_wheels_flicker_leaves_the_flips_to_white():
    on_s = np.arange(10) * 2.0
    seen_s = np.add.outer(on_s + 0.03, np.arange(240) / 240).ravel()
    delays_s, to_white = flip_delays(alternating(np.append(on_s, on_s + 1)), alternating(seen_s))
    assert to_white.all() and delays_s == pytest.approx([0.03] * 10)


@pytest.mark.parametrize("seen_s", [[], np.arange(6000) / 100, np.random.default_rng(0).uniform(0, 60, 200)])
def test_a_line_that_shows_something_else_gives_no_latency(seen_s):
    assert not len(flip_delays(alternating(np.arange(1.0, 60)), alternating(np.array(seen_s)))[0])
