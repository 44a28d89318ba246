import re
import threading
from contextlib import closing

import numpy as np
import pytest

from drivers import DeviceError
from drivers.clock import WallClock
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.port_server import LoopbackSocket, new_wire, serve
from drivers.emulators.stage import Stage
from drivers.gantries.grbl import GrblGantry
from drivers.gantries.port import DeviceTimer, open_port
from drivers.gantries.settings import GrblSettings
from tests.drivers.gantry_bench import GRBL_MEMORY, TRAVEL, SerialBench, grbl_bench

HOMING = {20: 1, 21: 1, 22: 1}


def test_a_stop_at_any_moment_is_neither_lost_nor_followed_by_a_run_on():
    bench, cut_short = grbl_bench(), 0
    for steps in range(0, 110, 3):
        bench.gantry.move_to(-40 if bench.true_mm().real > 5 else 50, 0)
        bench.run(steps * 0.004)
        stopped_mm, sent = bench.true_mm(), len(bench.port.written)
        bench.gantry.stop()
        path_mm = bench.run(0.3)
        assert not any(data.startswith(b"$J") for data in bench.port.written[sent:])
        assert abs(path_mm[-1] - stopped_mm) < 10 and np.ptp(path_mm[-20:]) == 0 and bench.gantry.at_rest
        cut_short += steps == 0 and abs(path_mm[-1] - stopped_mm) < 4
    assert cut_short, "a cancel straight after the jog's line was lost"


def test_the_cancel_is_never_sent_while_a_line_waits_and_the_queue_stays_shallow():
    bench, rng = grbl_bench(), np.random.default_rng(0)
    lines_owed, cancels, deepest = 0, 0, 0

    def count_replies(data):
        nonlocal lines_owed
        lines_owed -= data.count(b"ok\r\n")
        return data

    def checked_write(data):
        nonlocal lines_owed, cancels
        assert not (lines_owed and data != b"?")
        lines_owed, cancels = lines_owed + data.endswith(b"\n"), cancels + (data == b"\x85")
        return write(data)

    write, bench.port.write, bench.port.spoil = bench.port.write, checked_write, count_replies
    for _ in range(1500):
        bench.gantry.move_to(*rng.uniform(-30, 30, 2))
        if rng.random() < 0.1:
            bench.gantry.stop()
        bench.run(0.004 * rng.integers(3))
        deepest = max(deepest, len(bench.firmware.motion.blocks))
    assert cancels > 20 and deepest == 1


def test_a_controller_slower_than_it_says_gets_no_deeper_queue():
    bench = grbl_bench()
    bench.firmware.settings[110] = 600
    bench.gantry.move_to(50, 0)
    died_mm = bench.run(2.95)[-1]
    assert died_mm.real > 25 and abs(bench.run(3, poll=False)[-1] - died_mm) < 12


def test_a_jog_is_relative_and_in_millimetres_whatever_mode_was_left_on():
    bench = grbl_bench()
    bench.firmware.write(b"G20\n", bench.timer.now_s())
    bench.run(0.1)
    bench.gantry.move_to(1e-2, -25)
    assert abs(bench.run(1)[-1] - (0.01 - 25j)) < 0.01
    jogs = [data for data in bench.port.written if data.startswith(b"$J")]
    assert len(jogs) == 3 and all(re.fullmatch(rb"\$J=G21G91X[-\d.]+Y[-\d.]+F\d+\n", jog) for jog in jogs)


def test_homing_finds_the_switches_wherever_it_starts():
    bench = grbl_bench(HOMING, None, switches_mm=(31.0, 12.0, None))
    assert bench.gantry.may_have_slipped
    bench.gantry.home(50 + 35j)
    bench.gantry.move_to(20, 24)
    assert abs(bench.run(1.5)[-1]) < 0.01


@pytest.mark.parametrize(
    ("memory", "machine", "words"),
    [
        (HOMING, {"switches_mm": (31.0, 12.0, None), "fault": "failed_homing"}, "no switch was found"),
        (HOMING | {112: 6000, 122: 1000}, {"switches_mm": (31.0, 12.0, np.inf)}, "homes Z first"),
        ({}, {}, "homing is switched off"),
    ],
)
def test_a_failed_homing_is_seen_though_grbl_says_ok(memory, machine, words):
    bench = grbl_bench(memory, None, **machine)
    with pytest.raises(DeviceError, match=words):
        bench.gantry.home(0j)
    assert not bench.gantry.knows_position


def test_ctrl_c_stops_homing_at_once():
    bench = grbl_bench(HOMING, None, switches_mm=(200.0, 200.0, None))
    started_s = bench.timer.now_s()

    def interrupt():
        if bench.timer.now_s() > started_s + 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bench.gantry.home(0j, interrupt)
    assert 20 < bench.run(2, poll=False)[-1].real < 26


def test_a_locked_grbl_can_be_zeroed_only_if_its_soft_limits_are_off():
    assert grbl_bench({22: 1}).gantry.describe()["state"] == "Idle"
    with pytest.raises(DeviceError, match="soft limits count from home"):
        grbl_bench(HOMING)


def test_a_blank_board_is_read_and_can_be_configured():
    gantry = SerialBench(GrblEmulator(Stage()), GrblGantry, GrblSettings(), None).gantry
    assert gantry.describe()["acceleration, mm/s2"] == "10, 10" and "1.1h" in gantry.describe()["controller"]
    assert ["$1=255" in problem for problem in gantry.problems()] == [True]
    gantry.configure("$1=255")
    assert not gantry.problems()
    with pytest.raises(DeviceError, match="no Grbl setting"):
        gantry.configure("G0X100")
    for assignment in ("$13=1", "$10=0"):
        gantry.configure(assignment)
    assert len(gantry.problems()) == 2


@pytest.mark.parametrize("left", ["alarm", "hold"])
def test_a_board_that_does_not_restart_is_woken_without_resuming_anything(left):
    firmware = grbl_bench(restarts_on_open=False).firmware
    firmware.strike("alarm") if left == "alarm" else firmware.write(b"!$J=G91X9F600\n", firmware.now_s)
    bench = SerialBench(firmware, GrblGantry, GrblSettings(), None)
    assert bench.gantry.may_have_slipped == (left == "alarm") and not bench.run(1, poll=False).any()


def test_the_hold_button_ends_following():
    bench = grbl_bench()
    bench.gantry.move_to(40, 0)
    bench.run(0.02)
    bench.firmware.write(b"!", bench.timer.now_s())
    with pytest.raises(DeviceError, match="hold button"):
        bench.run(1)


def test_one_garbled_report_is_a_warning_and_many_are_a_failure():
    bench, spoilt = grbl_bench(), []

    def spoil_one(data):
        spoilt.extend([data] * (b"MPos" in data))
        return data.replace(b"MPos", b"M\xffos") if len(spoilt) == 1 else data

    bench.port.spoil = spoil_one
    bench.gantry.move_to(15, 0)
    assert abs(bench.run(1)[-1] - 15) < 0.01
    assert [notice.kind for notice in bench.gantry.take_notices()] == ["gantry_garbled"]
    bench.port.spoil = lambda data: data.replace(b"MPos", b"M\xffos")
    with pytest.raises(DeviceError, match="cannot be read"):
        bench.run(1)


@pytest.mark.parametrize("make_wire", [new_wire, LoopbackSocket])
def test_the_driver_works_through_pyserial(make_wire):
    firmware, wire, done = GrblEmulator(Stage(), GRBL_MEMORY), make_wire(), threading.Event()
    server = threading.Thread(target=serve, args=(firmware, wire, done.is_set))
    server.start()
    try:
        port, timer = open_port(wire.name, 115_200, "grbl.port"), DeviceTimer(WallClock())
        with closing(GrblGantry(port, GrblSettings(silent_ms=10_000), TRAVEL, timer)) as gantry:
            gantry.connect()
            gantry.set_position(1 + 1j)
            gantry.move_to(13, -2)
            gantry.wait_for_rest(timeout_s=60)
            assert firmware.stage.position_at(timer.now_s()) == pytest.approx((12, -3), abs=0.01)
    finally:
        done.set()
        server.join()
