import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.signal import lsim

from drivers.clock import SimulatedClock
from drivers.protocols import DeviceError
from drivers.virtual.gantry import VirtualGantry
from drivers.virtual.settings import VirtualSettings

DELAY_S, ACCELERATION, SPEED = 0.046, 1000.0, 100.0

# Each is a wait, then a target or None for a stop.
commands = st.lists(st.tuples(st.floats(0.001, 0.25), st.none() | st.floats(-30, 30)), min_size=1, max_size=8)


def gantry_at_origin(**settings):
    clock = SimulatedClock()
    return VirtualGantry(VirtualSettings(**settings), clock, 0.0, 0.0), clock


def path_mm(gantry, times_s):
    return np.array([gantry.position_at(time_s) for time_s in times_s])


def send(gantry, clock, script):
    """Returns rows of the time of each command and its target, NaN for a stop."""
    sent = []
    for wait_s, target_mm in script:
        clock.sleep_until(clock.now_s() + wait_s)
        gantry.stop() if target_mm is None else gantry.move_to(target_mm, -target_mm)
        sent.append((clock.now_s(), math.nan if target_mm is None else target_mm))
    return np.array(sent)


@njit
def servo_path_mm(sent, times_s, step_s=2e-7):
    """A feedback servo, integrated in fine steps, that goes as fast as still lets it stop on the target."""
    path, position, velocity, target, command, step = np.empty(len(times_s)), 0.0, 0.0, 0.0, 0, 0
    for sample, until_s in enumerate(times_s):
        while step * step_s < until_s:
            if command < len(sent) and step * step_s >= sent[command, 0] + DELAY_S:
                target, command = sent[command, 1], command + 1
            gap = 0.0 if math.isnan(target) else target - position
            wanted = math.copysign(min(math.sqrt(2 * ACCELERATION * abs(gap)), SPEED), gap)
            velocity += min(max(wanted - velocity, -ACCELERATION * step_s), ACCELERATION * step_s)
            position += velocity * step_s
            step += 1
        path[sample] = position
    return path


@pytest.mark.parametrize("distance_mm", [0.05, 1.0, 10.0, 80.0])
def test_a_move_waits_out_the_delay_and_takes_the_textbook_time(distance_mm):
    gantry, _ = gantry_at_origin()
    gantry.move_to(distance_mm, 0.0)
    reaches_top_speed = distance_mm > SPEED**2 / ACCELERATION
    triangle_s, trapezoid_s = (
        2 * math.sqrt(distance_mm / ACCELERATION),
        distance_mm / SPEED + SPEED / ACCELERATION,
    )
    arrival_s = DELAY_S + (trapezoid_s if reaches_top_speed else triangle_s)
    x_mm = path_mm(gantry, [DELAY_S, DELAY_S + 0.002, arrival_s - 0.002, arrival_s, 60])[:, 0]
    assert x_mm == pytest.approx([0, 0.002, distance_mm - 0.002, distance_mm, distance_mm], abs=1e-9)


@given(commands)
def test_any_run_of_commands_agrees_with_a_finely_integrated_servo(script):
    gantry, clock = gantry_at_origin()
    sent = send(gantry, clock, script)
    times_s = np.arange(0, clock.now_s() + 0.5, 0.01)
    expected_mm = servo_path_mm(sent, times_s)
    np.testing.assert_allclose(
        path_mm(gantry, times_s), np.column_stack([expected_mm, -expected_mm]), atol=0.001
    )


@given(commands)
def test_no_run_of_commands_passes_the_travel_limits(script):
    gantry, clock = gantry_at_origin(arena_mm=10)
    send(gantry, clock, [*script, (0.01, 1e6)])
    x_mm = path_mm(gantry, np.arange(0, clock.now_s() + 0.6, 0.002))[:, 0]
    assert np.abs(x_mm).max() <= 10 + 1e-9
    assert x_mm[-1] == 10


def test_a_stop_at_top_speed_runs_on_for_the_delay_and_the_braking_distance():
    gantry, clock = gantry_at_origin()
    send(gantry, clock, [(0, 100.0), (0.5, None)])
    run_on_mm = gantry.position_at(2)[0] - gantry.position_at(0.5)[0]
    assert run_on_mm == pytest.approx(SPEED * DELAY_S + SPEED**2 / (2 * ACCELERATION))


def test_reports_come_at_once_then_ten_times_a_second_and_are_stale():
    gantry, clock = gantry_at_origin()
    gantry.move_to(150.0, 0.0)
    reports = []
    for tick in range(60):
        clock.sleep_until(0.3 + tick / 60)
        reports += filter(None, [gantry.poll()])
    arrivals_s = 0.3 + np.arange(10) / 10
    assert [report.time_s for report in reports] == pytest.approx(arrivals_s)
    cruising_mm = SPEED * (arrivals_s - 0.020 - DELAY_S) - SPEED**2 / (2 * ACCELERATION)
    assert [report.x_mm for report in reports] == pytest.approx(cruising_mm)


def test_a_late_poller_gets_only_the_latest_reports_in_order():
    gantry, clock = gantry_at_origin()
    gantry.poll()
    clock.sleep_until(100.05)
    assert [report.time_s for report in iter(gantry.poll, None)] == pytest.approx(np.arange(985, 1001) / 10)


def test_the_recent_past_survives_a_long_stream_of_commands():
    gantry, clock = gantry_at_origin()
    seen = {}
    for tick in range(5000):
        send(gantry, clock, [(0.001, 20 * math.sin(tick / 300))])
        seen[clock.now_s()] = gantry.position_at(clock.now_s())
    last_half_second = list(seen)[-500:]
    np.testing.assert_allclose(
        path_mm(gantry, last_half_second), [seen[time_s] for time_s in last_half_second]
    )


def test_a_target_that_is_not_a_number_is_refused():
    gantry, _ = gantry_at_origin()
    with pytest.raises(DeviceError, match="finite"):
        gantry.move_to(1.0, math.nan)
    assert gantry.position_at(1.0) == (0.0, 0.0)


def path_after_a_move(distance_mm, **settings):
    clock = SimulatedClock()
    gantry = VirtualGantry(VirtualSettings(**settings), clock, 0.0, 0.0)
    gantry.move_to(distance_mm, 0)
    return np.array([gantry.position_at(time_s)[0] for time_s in np.arange(0, 1, 0.001)])


def test_smoothing_limits_jerk_and_delays_by_half_its_length():
    plain, smooth = path_after_a_move(30), path_after_a_move(30, smoothing_ms=40)
    assert np.abs(np.diff(smooth, 3)).max() / 1e-9 == pytest.approx(2 * 1000 / 0.04, rel=0.1)
    assert smooth[250] == pytest.approx(plain[230]) and smooth[-1] == 30


def test_ringing_is_that_of_a_mass_on_a_spring():
    turn_hz, plain = 2 * np.pi * 20, path_after_a_move(3)
    decay_hz = 0.1 * turn_hz
    spring = ([turn_hz**2 + decay_hz**2], [1, 2 * decay_hz, turn_hz**2 + decay_hz**2])
    ringing = path_after_a_move(3, ringing_hz=20)
    assert ringing == pytest.approx(lsim(spring, plain, np.arange(0, 1, 0.001))[1], abs=0.003)
    assert ringing.max() > 3.02


def test_jitter_varies_the_delay_from_move_to_move():
    clock = SimulatedClock()
    gantry, delays_ms = VirtualGantry(VirtualSettings(jitter_ms=3), clock, 0.0, 0.0), []
    for second in range(100):
        clock.sleep_until(second)
        gantry.move_to(second + 1, 0)
        gone_mm = gantry.position_at(second + 0.062)[0] - second
        delays_ms.append(62 - 1000 * np.sqrt(gone_mm / 500))
    assert (np.mean(delays_ms), np.std(delays_ms)) == pytest.approx((46, 3), abs=0.8)


def test_a_stall_loses_steps_that_the_reports_still_count():
    clock = SimulatedClock()
    gantry = VirtualGantry(VirtualSettings(stall_at_s=0.2, stall_s=0.1), clock, 0.0, 0.0)
    gantry.move_to(50, 0)
    assert gantry.position_at(0.21) == gantry.position_at(0.29)
    clock.sleep_until(2)
    assert gantry.position_at(2)[0] == pytest.approx(40) and gantry.poll().x_mm == 50
