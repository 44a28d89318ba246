"""The camera's geometry and the gantry's motion, against a hidden truth."""

import dataclasses

import h5py
import numpy as np
import pytest

from calibration.camera_fit import measure_camera
from calibration.gantry_fit import measure_gantry
from calibration.results import CalibrationError
from drivers.protocols import AxisMove
from tests.calibration.benches import TURNED, quiet, virtual_bench
from tests.support import angle_between
from tracking.following.settings import StageSettings


def assert_recovered(bench, truth):
    fit, _ = measure_camera(bench, quiet)
    assert fit.mm_per_px == pytest.approx(truth.mm_per_px, rel=0.002)
    assert angle_between(fit.rotation_deg, truth.rotation_deg) < 0.1
    assert fit.mirrored == truth.mirrored


@pytest.mark.parametrize(("mm_per_px", "dust_per_mm2"), [(0.009, 3), (0.045, 0.1)])
def test_dust_outvotes_a_swimming_larva_at_any_scale(mm_per_px, dust_per_mm2):
    bench, _, truth = virtual_bench(mm_per_px, dust_per_mm2=dust_per_mm2, camera_rotation_deg=31.0)
    assert_recovered(bench, truth)


def test_dirt_on_the_sensor_is_not_taken_for_the_arena():
    bench, world, truth = virtual_bench(vignetting=0.6, **TURNED)
    dirt = np.where(np.random.default_rng(0).random((100, 107)) < 0.02, 0.4, 1.0)
    dirt, grab = np.kron(dirt, np.ones((3, 3)))[:300, :320], world.camera.grab

    def dirty(timeout_s):
        frame = grab(timeout_s)
        return frame and dataclasses.replace(frame, pixels=(frame.pixels * dirt).astype(np.uint8))

    world.camera.grab = dirty
    assert_recovered(bench, truth)


def test_real_footage_is_texture_enough(shared_data):
    with h5py.File(shared_data / "fish" / "escape.h5") as file:
        bench, _, truth = virtual_bench(0.05, floor=(file["frames"][0], 0.042), **TURNED)
    assert_recovered(bench, truth)


def test_graph_paper_is_not_matched_a_line_out():
    lines = np.where(np.arange(2000) % 50 < 5, 0.4, 1.0)
    bench, _, truth = virtual_bench(floor=((200 * np.outer(lines, lines)).astype(np.uint8), 0.02), **TURNED)
    assert_recovered(bench, truth)


def test_a_blank_arena_is_refused():
    bench, _, _ = virtual_bench(size_px=(160, 160), dust_per_mm2=0, start_x_mm=120)
    with pytest.raises(CalibrationError, match=r"does not follow.*printed text"):
        measure_camera(bench, quiet)


def test_an_axis_with_the_wrong_steps_per_millimetre_is_refused():
    bench, world, _ = virtual_bench()
    world.camera._stage_at = lambda time_s: np.multiply(world.gantry.position_at(time_s), (1, 1.025))
    with pytest.raises(CalibrationError, match="steps per millimetre"):
        measure_camera(bench, quiet)


def test_a_gantry_that_does_not_move_is_refused():
    bench, world, _ = virtual_bench(size_px=(64, 64))
    world.gantry.move_to = lambda x_mm, y_mm: None
    with pytest.raises(CalibrationError, match="stays at"):
        measure_camera(bench, quiet)


def test_motion_is_measured_inside_narrow_limits_that_never_let_it_reach_top_speed():
    limits = StageSettings(x_min_mm=20, x_max_mm=28, y_min_mm=-3, y_max_mm=40)
    bench, world, truth = virtual_bench(limits=limits, delay_ms=18, acceleration_mm_s2=400, **TURNED)
    targets, move_to = [], world.gantry.move_to
    world.gantry.move_to = lambda *target: (targets.append(complex(*target)), move_to(*target))
    fit, _ = measure_gantry(bench, truth, quiet)
    assert fit.delay_ms == pytest.approx(18, abs=1) and fit.speed_mm_s is None
    assert fit.acceleration_mm_s2 == pytest.approx(400, rel=0.03)
    assert len(targets) > 30 and all(limits.nearest_allowed(target) == target for target in targets)


def test_no_frame_is_worked_on_while_a_command_may_be_on_its_way():
    bench, world, truth = virtual_bench(size_px=(240, 240))
    sent_s, pauses_s, move_to, grab = [-1.0], [], world.gantry.move_to, world.camera.grab

    def timed_grab(timeout_s):
        pauses_s.append(bench.clock.now_s() - sent_s[-1])
        return grab(timeout_s)

    world.gantry.move_to = lambda *target: (sent_s.append(bench.clock.now_s()), move_to(*target))
    world.camera.grab = timed_grab
    measure_gantry(bench, truth, quiet)
    assert min(pauses_s) > 0.003


def test_smoothing_counts_as_delay_and_shows_in_the_residual():
    bench, world, truth = virtual_bench(size_px=(240, 240), delay_ms=30, report_delay_ms=45)
    lags_s, position_at = np.linspace(0, 0.04, 9), world.gantry.position_at
    world.camera._stage_at = lambda time_s: np.mean([position_at(time_s - lag) for lag in lags_s], axis=0)
    fit, _ = measure_gantry(bench, truth, quiet)
    # Half-way along a step, the model must be where the smoothed gantry is.
    halfway_ms = fit.delay_ms + 1000 * np.sqrt(2 / fit.acceleration_mm_s2)
    assert halfway_ms == pytest.approx(30 + 20 + 1000 * np.sqrt(2 / 1000), abs=3)
    assert 0.004 < fit.residual < 0.1
    assert fit.speed_mm_s == pytest.approx(100, rel=0.03)


@pytest.mark.parametrize(("controller_mm_s2", "expected_mm_s2"), [(650, 650), (20_000, 600)])
def test_a_controller_s_acceleration_stands_unless_the_motors_fall_behind(controller_mm_s2, expected_mm_s2):
    bench, world, truth = virtual_bench(size_px=(240, 240), acceleration_mm_s2=600)
    moves, move_to = [], world.gantry.move_to

    def relay(*target_mm):
        moves.extend(
            AxisMove(bench.clock.now_s(), axis, target_mm[axis], controller_mm_s2, 100) for axis in (0, 1)
        )
        move_to(*target_mm)

    world.gantry.move_to, world.gantry.take_moves = relay, lambda: [moves.pop(0) for _ in list(moves)]
    fit, _ = measure_gantry(bench, truth, quiet)
    assert fit.acceleration_mm_s2 == pytest.approx(expected_mm_s2, rel=0.02) and fit.speed_mm_s is None
    assert fit.delay_ms == pytest.approx(46, abs=3)
