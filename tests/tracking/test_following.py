"""How closely and how safely the follower steers the virtual gantry."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tracking.following_bench import FIRST_HALF_ROWS, follow, read_real_swim
from tracking.following.follower import Follower, MoveTo, Stop
from tracking.following.search import search_route
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageState

STILL = StageState(0.0, 0.0, False)
NAN = math.nan


def dash(way_mm, duration_s, total_s, start_mm=0j):
    """A fish that rests for a second, goes straight through the given displacements, and rests again."""
    path = start_mm + np.cumsum([0, 0, *way_mm, 0])
    times_s = [0, *(1 + np.cumsum([0, *duration_s])), total_s]
    return np.array(times_s), path, np.full(len(path), np.angle(way_mm[0], deg=True))


def invented_swim(seed, bout_mm, interval_s, seconds=60):
    """Bouts of random length, duration and turn, unlike the real larva's in shape."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(0, seconds, 0.002)
    speed_mm_s, heading_deg = np.zeros((2, len(times_s)))
    for onset_s in np.cumsum(0.3 + rng.exponential(interval_s - 0.3, 400)):
        phase = np.clip((times_s - onset_s) / (pace_s := rng.uniform(0.03, 0.06)), 0, 50)
        speed_mm_s += bout_mm * rng.lognormal(0, 0.4) * phase**2 * np.exp(-phase) / (2 * pace_s)
        heading_deg += rng.normal(0, 40) * np.minimum(phase, 1)
    return times_s, np.cumsum(speed_mm_s * np.exp(1j * np.radians(heading_deg))) * 0.002, heading_deg


@pytest.fixture(scope="module")
def real_swim(shared_data):
    return read_real_swim(shared_data)


def assert_beats_the_box(swim, label, largest_ratio=0.65, **conditions):
    box, predictive = follow(swim, "box", **conditions), follow(swim, **conditions)
    ratio, at_rest, in_view = (
        predictive.rms_mm / box.rms_mm,
        predictive.at_rest.mean(),
        predictive.in_view.mean(),
    )
    print(
        f"\n{label}: box {box.rms_mm:.2f} mm, predictive {predictive.rms_mm:.2f} mm, ratio {ratio:.2f}, "
        f"at rest {at_rest:.1%}, in view {in_view:.2%}, stage estimate in motion (95th percentile) "
        f"{1000 * np.percentile(predictive.estimate_error_mm[~predictive.at_rest], 95):.0f} um"
    )
    assert ratio <= largest_ratio
    assert at_rest >= 0.6
    assert in_view >= 0.995


@pytest.mark.parametrize(
    ("label", "rows", "size", "slowness", "conditions"),
    [
        ("whole", slice(None), 1, 1, {}),
        ("first half", slice(FIRST_HALF_ROWS), 1, 1, {}),
        ("second half", slice(FIRST_HALF_ROWS, None), 1, 1, {}),
        ("0.4 times the size", slice(None), 0.4, 1, {}),
        ("1.5 times as slow", slice(None), 1, 1.5, {}),
        ("30 fps", slice(None), 1, 1, {"fps": 30}),
        ("285 fps, first minute", slice(42_000), 1, 1, {"fps": 285}),
        ("50 um of noise", slice(None), 1, 1, {"noise_mm": 0.05}),
        ("a sluggish gantry", slice(None), 1, 1, {"delay_ms": 51, "acceleration_mm_s2": 900}),
    ],
)
def test_the_predictive_rule_beats_the_box_on_a_real_swim(real_swim, label, rows, size, slowness, conditions):
    time_s, head, heading_deg = (column[rows] for column in real_swim)
    assert_beats_the_box((time_s * slowness, head * size, heading_deg), label, **conditions)


@pytest.mark.parametrize(
    ("label", "size", "slowness"), [("1.5 times the size", 1.5, 1), ("in 0.7 of the time", 1, 0.7)]
)
def test_a_fish_that_out_accelerates_the_gantry_is_still_followed_better(real_swim, label, size, slowness):
    time_s, head, heading_deg = real_swim
    assert_beats_the_box((time_s * slowness, head * size, heading_deg), label, largest_ratio=0.8)


@pytest.mark.parametrize(("bout_mm", "interval_s"), [(0.7, 0.6), (1.5, 1.0), (3.0, 1.5)])
def test_it_beats_the_box_on_invented_swims(bout_mm, interval_s):
    assert_beats_the_box(invented_swim(1, bout_mm, interval_s), f"{bout_mm} mm every {interval_s} s")


@pytest.mark.parametrize("fps", [25, 60, 285])
def test_the_gantry_stays_still_under_a_resting_fish(fps):
    assert follow(dash([0j], [1], 20), fps=fps, noise_mm=0.02).at_rest.all()


def test_the_box_rule_goes_to_the_fish_only_once_it_is_outside():
    follower = Follower(FollowSettings(rule="box"), StageSettings(), 22, 22)
    assert follower.step(0.003, 0.0, 0.9, -0.9, 0.0, STILL) is None
    assert follower.mode == "resting"
    assert follower.step(0.103, 0.1, 0.5, -1.1, 0.0, STILL) == MoveTo(0.5, -1.1)
    assert follower.mode == "following"


def test_switched_off_it_commands_nothing():
    assert (follow(dash([30], [0.2], 5), "off").camera == 0).all()


@pytest.mark.parametrize("rule", ["predictive", "box"])
def test_late_frames_stop_the_gantry_once_until_they_are_fresh_again(rule):
    follower = Follower(FollowSettings(rule=rule), StageSettings(), 22, 22)
    assert isinstance(follower.step(0.003, 0.0, 5.0, 0.0, 0.0, STILL), MoveTo)
    late = [follower.step(0.2 + n / 60, 0.02 + n / 60, 5.0, 0.0, 0.0, STILL) for n in range(300)]
    assert late == [Stop()] + [None] * 299
    assert isinstance(follower.step(6.003, 6.0, 5.0, 0.0, 0.0, STILL), MoveTo)


def test_without_a_search_a_lost_fish_means_one_stop_as_soon_as_the_pose_is_stale():
    follower = Follower(FollowSettings(search=False), StageSettings(), 22, 22)
    follower.step(0.003, 0.0, 10.5, 0.0, 0.0, STILL)
    commands = [follower.step(n / 60 + 0.003, n / 60, NAN, NAN, NAN, STILL) for n in range(1, 301)]
    assert commands == [None] * 5 + [Stop()] + [None] * 294


@pytest.mark.parametrize("from_s", [0.5, 1.05, 1.12])
def test_a_fish_flagged_for_a_second_is_waited_for(from_s):
    run = follow(dash([4 + 2j], [0.15], 4), flagged_s=(from_s, from_s + 1))
    assert run.in_view.all() and "searching" not in run.mode
    assert run.error_mm[-1] < 1


def test_a_search_comes_back_for_a_fish_that_lay_rolled():
    run = follow(dash([0j], [1], 16), flagged_s=(1, 4))
    assert "searching" in run.mode
    assert run.error_mm[-1] < 1 and run.mode[-1] == "resting"


@pytest.mark.parametrize("rule", ["predictive", "box"])
@pytest.mark.parametrize("direction_deg", range(0, 360, 50))
def test_a_straight_escape_is_found_along_its_course(rule, direction_deg):
    run = follow(dash([40 * np.exp(1j * np.radians(direction_deg))], [0.2], 4), rule)
    assert "searching" in run.mode
    assert run.in_view[run.time_s > 2.3].all() and run.error_mm[-1] < 1.5


@pytest.mark.parametrize("start_mm", [0j, 120 + 100j])
@pytest.mark.parametrize("unseen_turn_mm", [35j, -40 - 25j])
def test_an_escape_that_turns_out_of_sight_is_found_by_the_sweep(start_mm, unseen_turn_mm):
    run = follow(dash([25, unseen_turn_mm], [0.1, 0.15], 16, start_mm))
    assert run.error_mm[-1] < 1 and run.mode[-1] == "resting"
    assert max(np.abs(run.camera.real).max(), np.abs(run.camera.imag).max()) <= 150
    assert run.at_rest[run.mode == "searching"].mean() > 0.15


@pytest.mark.parametrize("origin", [0j, 149 - 20j, -500 + 500j])
def test_the_search_shows_a_whole_larva_anywhere_within_the_limits(origin):
    route = search_route(origin, 1j, 22 + 16j, StageSettings())
    fields = np.array([next(route) for _ in range(1500)])
    places = np.random.default_rng(0).uniform(-150, 150, (2, 2000, 1))
    inside = (np.abs(places[0] - fields.real) <= 11 - 2.5) & (np.abs(places[1] - fields.imag) <= 8 - 2.5)
    assert inside.any(axis=1).all()


def sometimes_wild(usual):
    return st.one_of(usual, usual, usual, st.floats())


@settings(max_examples=150)
@given(
    rule=st.sampled_from(["predictive", "box"]),
    width_mm=st.sampled_from([0.0, 3.0, 80.0]),
    steps=st.lists(
        st.tuples(
            sometimes_wild(st.sampled_from([0.0, 0.001, 0.017, 0.017, 0.2, 2.0, -1.0])),
            sometimes_wild(st.sampled_from([0.003, 0.003, 0.5])),
            st.one_of(st.just(NAN), sometimes_wild(st.floats(-3, 3)), st.floats(-200, 200)),
            sometimes_wild(st.floats(-3, 3)),
            st.floats(),
            st.builds(StageState, sometimes_wild(st.just(0.0)), st.floats(-200, 200), st.booleans()),
        ),
        min_size=15,
        max_size=40,
    ),
)
def test_no_input_gives_a_target_outside_the_soft_limits(rule, width_mm, steps):
    stage = StageSettings(x_min_mm=-1.0, x_max_mm=width_mm - 1, y_min_mm=-2.0, y_max_mm=2.0)
    follower = Follower(FollowSettings(rule=rule, search_after_ms=50), stage, 22, 22)
    time_s = 0.0
    for elapsed_s, age_s, x_mm, y_mm, heading_deg, state in steps:
        exposure_s = time_s + elapsed_s
        time_s = exposure_s if abs(exposure_s) < 1e4 else time_s
        command = follower.step(exposure_s + age_s, exposure_s, x_mm, y_mm, heading_deg, state)
        if isinstance(command, MoveTo):
            assert -1 <= command.x_mm <= width_mm - 1 and -2 <= command.y_mm <= 2
            assert exposure_s + age_s - exposure_s <= 0.1
