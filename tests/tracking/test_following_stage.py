import math
import tracemalloc

import numpy as np
import pytest

from drivers.clock import SimulatedClock
from drivers.virtual.gantry import VirtualGantry
from drivers.virtual.settings import VirtualSettings
from tracking.following.settings import StageSettings
from tracking.following.stage import StageEstimator

FPS = 60


def drive(seconds=30, slip_mm=0.0, jitter_s=0.0, noise_mm=0.0, reach_mm=5.0, **true_gantry):
    """Bursts of moves and stops, then 4 s of rest, on the virtual gantry. It slips half way through."""
    rng = np.random.default_rng(0)
    clock = SimulatedClock()
    gantry = VirtualGantry(VirtualSettings(**true_gantry), clock, 3.0, -2.0)
    estimator = StageEstimator(StageSettings(), 3.0, -2.0)

    def truth(time_s):
        return np.add(gantry.position_at(time_s), slip_mm * (time_s > seconds / 2))

    rows = []
    for time_s in np.arange(0, seconds + 4, 1 / FPS):
        clock.sleep_until(time_s + rng.uniform(0.002, 0.005))
        while report := gantry.poll():
            position = truth(report.time_s - 0.02) + rng.normal(0, noise_mm, 2)
            estimator.reported(report.time_s + rng.uniform(-jitter_s, jitter_s), *position)
        state = estimator.state_at(time_s)
        truly_moving = gantry.position_at(time_s) != pytest.approx(
            gantry.position_at(time_s + 1e-4), abs=1e-9
        )
        rows.append((*state, *truth(time_s), truly_moving))
        if time_s < seconds and time_s % 1 < 0.2 and rng.random() < 0.5:
            if rng.random() < 0.15:
                gantry.stop()
                estimator.stopped(clock.now_s())
            else:
                target = np.clip(state[:2] + rng.uniform(-reach_mm, reach_mm, 2), -140, 140)
                gantry.move_to(*target)
                estimator.commanded(clock.now_s(), *target)
    rows = np.array(rows)
    return rows[:, :2], rows[:, 2] > 0, rows[:, 3:5], rows[:, 5] > 0


@pytest.mark.parametrize(("distance_mm", "duration_s"), [(4, 2 * math.sqrt(0.004)), (-50, 0.6)])
def test_a_move_waits_out_the_delay_and_takes_the_textbook_time(distance_mm, duration_s):
    estimator = StageEstimator(StageSettings(), 0.0, 7.0)
    estimator.commanded(1.0, distance_mm, 7.0)
    assert estimator.state_at(1.03) == (0, 7, False)
    assert estimator.state_at(1.046 + duration_s / 2) == (pytest.approx(distance_mm / 2), 7, True)
    assert estimator.state_at(1.047 + duration_s) == (distance_mm, 7, True)
    assert estimator.state_at(1.076 + duration_s) == (distance_mm, 7, False)


@pytest.mark.parametrize("reach_mm", [0.1, 5, 40])
@pytest.mark.parametrize("jitter_s", [0, 0.008])
def test_it_agrees_with_the_virtual_gantry_through_retargets_and_stops(reach_mm, jitter_s):
    estimate, moving, truth, truly_moving = drive(reach_mm=reach_mm, jitter_s=jitter_s)
    assert np.abs(estimate - truth).max() < 1e-6
    assert truly_moving.any() and moving[truly_moving].all()
    assert moving.mean() < truly_moving.mean() + 0.06


@pytest.mark.parametrize(
    "flaw",
    [
        {"acceleration_mm_s2": 900},
        {"acceleration_mm_s2": 1100},
        {"delay_ms": 41},
        {"delay_ms": 51},
        {"speed_mm_s": 90, "reach_mm": 40},
        {"slip_mm": 0.4},
        {"slip_mm": 12},
        {"acceleration_mm_s2": 900, "delay_ms": 51, "slip_mm": -0.4, "jitter_s": 0.008, "noise_mm": 0.005},
    ],
)
def test_on_a_gantry_unlike_its_settings_it_converges_and_only_creeps_at_rest(flaw):
    estimate, moving, truth, _ = drive(**flaw)
    error_mm = np.abs(estimate - truth).max(axis=1)
    assert error_mm[-1] < 0.01 and not moving[-1]
    assert np.median(error_mm[~moving]) < 0.01
    speed_mm_s = np.abs(np.diff(estimate, axis=0)).max(axis=1) * FPS
    assert speed_mm_s[~moving[1:] & ~moving[:-1]].max() < 0.6


def test_one_garbled_report_and_non_finite_input_change_nothing():
    estimator = StageEstimator(StageSettings(), 1.0, 2.0)
    for tenth, x_mm in enumerate([1.0, 1.0, 91.0, 1.0, math.nan, math.inf, 1.0]):
        estimator.reported(tenth / 10, x_mm, 2.0)
    estimator.commanded(0.7, math.nan, 0.0)
    estimator.stopped(math.nan)
    assert {estimator.state_at(time_s) for time_s in np.arange(0, 2, 0.01)} == {(1.0, 2.0, False)}


def test_the_past_is_not_rewritten_and_memory_stays_bounded():
    estimator = StageEstimator(StageSettings(), 0.0, 0.0)
    start_s, earlier = 3e6, estimator.state_at(0.0)  # a month on the clock
    for frame in range(6000):
        time_s = start_s + frame / FPS
        if frame == 3000:
            tracemalloc.start()
        if frame % 30 == 0:
            assert estimator.state_at(time_s - 0.5) == pytest.approx(earlier, abs=1e-6)
            earlier = estimator.state_at(time_s)
        if frame % 60 < 20:
            estimator.commanded(time_s, math.sin(frame), math.cos(frame))
        estimator.reported(time_s, *np.add(estimator.state_at(time_s - 0.02)[:2], 0.01).tolist())
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 200_000


@pytest.mark.parametrize("limits", [{"x_min_mm": 151}, {"y_max_mm": math.nan}, {"x_max_mm": math.inf}])
def test_soft_limits_that_enclose_nothing_are_refused(limits):
    with pytest.raises(ValueError, match="soft limits"):
        StageSettings(**limits)
