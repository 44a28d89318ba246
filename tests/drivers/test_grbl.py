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
from drivers.gantries.grbl_dialects import GRBL
from drivers.gantries.port import DeviceTimer, open_port
from drivers.gantries.settings import GrblSettings
from tests.drivers.gantry_bench import (
    GRBL_MEMORY,
    POLL_S,
    TRAVEL,
    SerialBench,
    fluidnc_bench,
    grbl_bench,
    grblhal_bench,
)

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


def wander(bench, seconds, seed=0):
    """A new target near the last in most frames, served every 3 ms. Gives the last."""
    rng, target_mm = np.random.default_rng(seed), 0j
    for step in range(round(seconds / 0.003)):
        bench.clock.sleep_until(bench.clock.now_s() + rng.uniform(0.002, 0.004))
        if step % 6 == 0:
            target_mm = TRAVEL.nearest(target_mm + complex(*rng.normal(0, rng.choice([0.1, 0.5, 2]), 2)))
            bench.gantry.move_to(target_mm.real, target_mm.imag)
        while bench.gantry.poll():
            pass
    return target_mm


@pytest.mark.parametrize("link_ms", [(0, 0), (2, 4), (8, 0), (1, 20)])
@pytest.mark.parametrize("make", [grbl_bench, grblhal_bench, fluidnc_bench])
def test_no_jog_is_planned_as_the_last_one_ends_whatever_the_links_delay(make, link_ms):
    bench, planned = make(link_ms=link_ms), []
    motion, plan = bench.firmware.motion, bench.firmware.motion.plan
    motion.plan = lambda *move: (planned.append((bench.firmware.state, motion.stepping)), plan(*move))
    target_mm = wander(bench, 8)
    assert len(planned) > 35 and set(planned) == {("Idle", False)}
    assert abs(bench.run(1)[-1] - target_mm) < 0.01 and not bench.gantry.take_notices()


def test_behind_the_barrier_a_jog_follows_the_last_within_a_few_milliseconds():
    def time_s(bench):
        bench.gantry.move_to(50, 0)
        return np.argmax(bench.run(1.4).real > 49.99) * POLL_S

    patient = grbl_bench(link_ms=(2, 0))
    patient.gantry._dialect = GRBL._replace(has_barrier=False)
    prompt_s = time_s(grbl_bench(link_ms=(2, 0)))
    assert prompt_s < 5 * 0.2 + 0.045 and time_s(patient) - prompt_s > 4 * 0.012


@pytest.mark.parametrize(("speed", "acceleration"), [(1200, 1000), (6000, 200), (6000, 5000), (300, 10)])
def test_the_barrier_cuts_no_jog_short(speed, acceleration):
    bench = grbl_bench({110: speed, 111: speed, 120: acceleration, 121: acceleration})
    for target_mm in np.cumsum([0.02, 0.3j, -0.9, 1.2 + 1j, -3j, 12]):
        bench.gantry.move_to(target_mm.real, target_mm.imag)
        bench.gantry.wait_for_rest()
        assert abs(bench.gantry.position_mm - target_mm) < 1e-6
    assert bench.port.written.count(b"\x85") >= 5  # the shortest may be over too soon for one


def hang(firmware):
    """Have the next cancel arrive in the instant that its jog ends."""
    write = firmware.write

    def late(data, time_s):
        if data == b"\x85":
            firmware.write = write
            firmware.advance(time_s)
            return firmware._arriving.append((firmware.motion.segments[-1].end_s + 1e-6, data))
        return write(data, time_s)

    firmware.write = late


@pytest.mark.parametrize("then", ["jog", "home"])
def test_a_board_that_a_cancel_has_hung_is_freed(then):
    bench = grbl_bench({22: 1}, switches_mm=(9.0, 1.0, None))
    hang(bench.firmware)
    bench.gantry.move_to(0.4, 0)
    bench.run(0.3)
    bench.gantry.move_to(8, 0) if then == "jog" else bench.gantry.home(8 + 0j)
    assert abs(bench.run(0.5)[-1] - 8) < 0.01 and bench.gantry.position_mm == 8
    assert [notice.kind for notice in bench.gantry.take_notices()] == ["gantry_late"]


def test_reports_that_overtake_a_line_are_not_taken_for_a_hang():
    bench = grbl_bench()
    bench.gantry.move_to(0.4, 0)
    bench.run(0.3)
    sent = len(bench.port.written)
    while len(bench.port.written) == sent:  # until a routine `?` is on its way
        bench.run(POLL_S)
    bench.gantry.move_to(8, 0)
    # A slow link: the reply to that, then one to a `?` that arrives hard behind the line, then the `ok`.
    idle = b"<Idle|MPos:0.400,0.000,0.000|FS:0,0>\r\n"
    replies = iter([idle, *[b""] * 12, idle, b"", b"", b"ok\r\n"])
    bench.port.spoil = lambda data: next(replies, data)
    assert bench.run(1)[-1] == pytest.approx(8) and b"~" not in bench.port.written


def test_a_hold_is_never_taken_for_a_hang():
    bench = grbl_bench()
    bench.gantry.move_to(0.4, 0)
    bench.run(0.3)
    bench.firmware.write(b"!", bench.timer.now_s())
    bench.gantry.move_to(8, 0)
    with pytest.raises(DeviceError, match="state Hold"):
        bench.run(1)
    assert abs(bench.run(1, poll=False)[-1] - 0.4) < 0.01


@pytest.mark.parametrize("left", ["hung", "half a line", "a jog that never began"])
def test_an_idle_board_is_rid_of_what_its_last_user_left(left):
    firmware = grbl_bench(restarts_on_open=False).firmware
    firmware.write(b"$J=G21G91X1.000Y0.000F6000\n", start_s := firmware.now_s)
    if left == "hung":
        hang(firmware)
        firmware.write(b"\x85", start_s + 0.04)
    elif left == "half a line":
        firmware.write(b"$J=G21G91X9.000Y0.000F6", start_s + 0.1)
    else:
        firmware.write(b"$J=G21G91X0.500Y0.000F6000\n", start_s + 0.0644)
    firmware.read(start_s + 0.5)
    assert firmware.state == "Idle" and (left != "a jog that never began" or firmware.motion.waiting)
    bench = SerialBench(firmware, GrblGantry, GrblSettings(), 0j)
    bench.gantry.move_to(0, 2)
    assert abs(bench.run(1)[-1] - (1 + 2j)) < 0.01 and not bench.gantry.may_have_slipped


def test_a_move_that_cannot_be_cancelled_is_held():
    bench = grbl_bench()
    bench.firmware.write(b"G91G1X45F3000\n", bench.timer.now_s())
    with pytest.raises(DeviceError, match="state Run"):
        bench.run(1)
    assert bench.run(1, poll=False)[-1].real < 12


def test_a_limit_between_two_steps_is_not_passed():
    bench = grbl_bench({100: 80}, position_mm=49.003 + 0j)
    bench.gantry.move_to(60, 0)
    assert 0.98 < bench.run(0.5)[-1].real <= 0.997


def test_a_step_rate_past_grbls_own_is_refused_with_a_speed_that_it_can_keep():
    gantry = grbl_bench({101: 640}, position_mm=None).gantry
    with pytest.raises(DeviceError, match=r"cannot step at 64 kHz.*\$101.*'\$111=2812'"):
        gantry.set_position(0j)
    assert not grbl_bench({101: 640, 111: 2812}).gantry.problems()
    assert not grblhal_bench({101: 640}).gantry.problems()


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
