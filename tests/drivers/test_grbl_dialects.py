"""The Grbl driver with grblHAL and FluidNC, where they differ from Grbl."""

import numpy as np
import pytest

from drivers import DeviceError, Travel
from drivers.emulators.grblhal import EMERGENCY_STOP, MOTOR_FAULT
from drivers.gantries.grbl import GrblGantry
from drivers.gantries.grbl_dialects import FLUIDNC, GRBL, GRBLHAL, dialect_of
from drivers.gantries.grbl_replies import raise_if_trouble
from drivers.gantries.settings import GrblSettings
from tests.drivers.gantry_bench import (
    SerialBench,
    fluidnc_bench,
    follow,
    grbl_bench,
    grblhal_bench,
    is_within,
    read_swim,
)

SWITCHES_MM = (31.0, 12.0, None)


def reconnected(bench):
    return SerialBench(bench.firmware, GrblGantry, GrblSettings(), None)


@pytest.mark.parametrize(
    ("make", "name"),
    [(grbl_bench, "Grbl 1.1h"), (grblhal_bench, "grblHAL 1.1f"), (fluidnc_bench, "FluidNC v4")],
)
def test_each_connects_and_follows_the_real_swim_within_its_limits(shared_data, make, name):
    head_mm, heading_deg = (each[:1800] for each in read_swim(shared_data / "swim" / "larva_700fps.csv.gz"))
    bench = make(link_ms=(1, 2))
    assert bench.gantry.describe()["controller"].startswith(name)
    bench.gantry.travel = Travel(-60 - 60j, complex(60, head_mm.imag.max() - 1), 100.0)
    path_mm = follow(bench, head_mm, heading_deg)
    assert np.sqrt(np.mean(abs(path_mm - head_mm) ** 2)) < 1
    assert is_within(path_mm, *bench.gantry.travel[:2], slack_mm=1e-9)


@pytest.mark.parametrize(("make", "delay_ms"), [(grbl_bench, 42), (grblhal_bench, 42), (fluidnc_bench, 102)])
def test_a_stop_is_relayed_for_when_the_step_buffer_lets_it_begin(make, delay_ms):
    bench = make({110: 1200})
    bench.gantry.move_to(10, 0)
    stopped_mm = bench.run(0.1)[-1].real
    bench.gantry.stop()
    stop = bench.gantry.take_moves()[-1]
    assert stop.target_mm is None and stop.time_s - bench.clock.now_s() == pytest.approx(delay_ms / 1000)
    # At 20 mm/s, over that and the gantry's own delay, and then 0.2 mm of braking.
    assert bench.run(0.5)[-1].real - stopped_mm == pytest.approx(0.02 * (delay_ms + 15) + 0.2, abs=0.2)


def test_a_grblhal_that_passes_for_grbl_is_known_by_its_buffer():
    assert dialect_of(["[VER:1.1f.20260817:]", "[OPT:VNML,100,1024]"]) is GRBLHAL
    assert not dialect_of(["[VER:1.3a.20211103:]", "[OPT:PHSW]"]).has_barrier
    assert dialect_of(["[VER:1.1h.20190830:FluidNC]", "[OPT:VNM,35,255]"]) is GRBL


@pytest.mark.parametrize(
    ("dialect", "line", "words"),
    [
        (GRBL, "ALARM:10", "homing failed"),
        (GRBLHAL, "ALARM:10", "emergency stop"),
        (GRBLHAL, "ALARM:11", "Home the gantry"),
        (GRBLHAL, "error:46", "Home the gantry"),
        (GRBLHAL, "ALARM:99", "grblHAL's manual"),
        (FLUIDNC, "ALARM:14", "Home the gantry"),
    ],
)
def test_a_code_is_read_as_its_own_firmware_means_it(dialect, line, words):
    with pytest.raises(DeviceError, match=words):
        raise_if_trouble(line, "$X", dialect)


def test_a_grblhal_that_must_be_homed_says_so_and_is_not_unlocked():
    bench = grblhal_bench({22: 5}, None, switches_mm=SWITCHES_MM, restarts_on_open=False)
    with pytest.raises(DeviceError, match="only after homing"):
        bench.gantry.set_position(0j)
    assert b"$X\n" not in bench.port.written
    bench = reconnected(bench)
    bench.gantry.home(50 + 35j)
    bench.gantry.move_to(20, 24)
    assert abs(bench.run(1.5)[-1]) < 0.01 and not reconnected(bench).gantry.may_have_slipped


@pytest.mark.parametrize(
    ("alarm", "words"), [(EMERGENCY_STOP, "emergency stop"), (MOTOR_FAULT, "motor.*fault")]
)
def test_grblhals_emergency_stop_and_motor_fault_are_named_until_they_are_cleared(alarm, words):
    bench = grblhal_bench(restarts_on_open=False)
    bench.gantry.move_to(40, 0)
    bench.run(0.1)
    bench.firmware.raise_input(alarm)
    with pytest.raises(DeviceError, match=f"alarm {alarm}: .*{words}"):
        bench.run(1)
    with pytest.raises(DeviceError, match=words):
        reconnected(bench).gantry.set_position(0j)
    bench.firmware.input_alarm = 0
    bench = reconnected(bench)
    assert bench.gantry.may_have_slipped
    bench.gantry.set_position(0j)
    bench.gantry.move_to(0, 3)
    assert bench.run(0.5)[-1].imag == pytest.approx(3)


def test_fluidnc_is_asked_whether_its_motors_stay_on_and_is_mended_in_its_file():
    gantry = fluidnc_bench({1: 25}, None).gantry
    assert ["set stepping/idle_ms to 255" in problem for problem in gantry.problems()] == [True]
    with pytest.raises(DeviceError, match="kept in its configuration file"):
        gantry.configure("$110=3000")


def test_a_fluidnc_that_starts_unhomed_is_homed():
    bench = fluidnc_bench({20: 1, 22: 1}, None, switches_mm=SWITCHES_MM)
    assert bench.gantry.may_have_slipped
    bench.gantry.home(50 + 35j)
    bench.gantry.move_to(20, 24)
    assert abs(bench.run(1.5)[-1]) < 0.01


@pytest.mark.parametrize(("make", "memory"), [(fluidnc_bench, {}), (grblhal_bench, {40: 1})])
def test_a_jog_that_the_board_shortens_without_a_word_is_noticed(make, memory):
    bench = make({20: 1, 22: 1} | memory, None, switches_mm=SWITCHES_MM)
    bench.gantry.home(0j)
    bench.gantry.move_to(1.2, 0)
    bench.gantry.wait_for_rest(timeout_s=1)
    assert bench.gantry.position_mm == 1
    bench.gantry.move_to(9, 0)
    with pytest.raises(DeviceError, match="its own soft limits"):
        bench.run(1)


def test_fluidncs_idle_from_before_a_jog_is_not_taken_for_its_end():
    bench = fluidnc_bench()
    bench.port.spoil = lambda data: data.replace(b"ok\r\n", b"ok\r\n<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\n")
    bench.gantry.move_to(7, 0)
    assert bench.run(1)[-1] == pytest.approx(7)


def test_a_grblhal_that_reports_on_a_timer_is_explained():
    bench = grblhal_bench(position_mm=None)
    bench.gantry.configure("$481=100")
    assert ["'$481=0'" in problem for problem in bench.gantry.problems()] == [True]
