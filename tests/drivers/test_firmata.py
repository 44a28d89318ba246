"""The Firmata driver on the wire, against the emulated Uno, whose inputs have known times."""

import math
import random
import threading
from contextlib import closing
from functools import partial

import msgspec
import numpy as np
import pytest

from drivers.clock import SimulatedClock, WallClock
from drivers.emulators import firmata as emulator
from drivers.emulators.firmata import FirmataEmulator, pin_number
from drivers.emulators.port import EmulatedPort
from drivers.emulators.port_server import LoopbackSocket, serve
from drivers.gantries.port import DeviceTimer, open_port
from drivers.lines.device import Gap, Reading
from drivers.lines.firmata import FirmataIo
from drivers.lines.settings import IoSettings
from drivers.protocols import DeviceError
from drivers.virtual.signals import Signals
from tests.support import wait_until


def pulses(pin, rate_hz, kind="digital_in", **more):
    return {"kind": kind, "pin": pin, "virtual": {"rate_hz": rate_hz, "start_s": 0.05, **more}}


def emulated(lines, origin_s=lambda: 0.0, **section):
    settings = msgspec.convert({"lines": lines, **section}, IoSettings)
    wiring = {name: pin_number(line.pin) for name, line in settings.lines.items()}
    return settings, FirmataEmulator(Signals(settings), wiring, origin_s)


class Bench:
    """A driver that is read as its thread would, but on the simulated clock."""

    def __init__(self, lines, mute=False, **section):
        self.clock = SimulatedClock()
        self.timer = DeviceTimer(self.clock)
        settings, self.board = emulated(lines, partial(self.timer.from_rig_s, 0.0), **section)
        self.board.mute, self.news, self.dice = mute, [], random.Random(0)
        self.device = FirmataIo(settings, self.timer, self.open)

    def open(self):
        if self.board.unplugged:
            raise DeviceError("There is no such port.")
        self.port = EmulatedPort(self.board, self.timer)
        return self.port

    def run_to(self, time_s):
        while self.clock.now_s() < time_s:
            self.clock.sleep_until(self.clock.now_s() + self.dice.uniform(0.0005, 0.0007))
            self.news += self.device.read()
        return self

    def of(self, line):
        readings = [each for each in self.news if isinstance(each, Reading) and each.line == line]
        return np.array([each[1:] for each in readings]).T  # levels, times and errors

    @property
    def gaps(self):
        return {each.cause: each for each in self.news if isinstance(each, Gap)}


def test_edges_of_one_port_are_told_apart_and_timed_within_their_stated_error():
    lines = {
        "a": pulses(2, 97.3, count=90),
        "b": pulses("D7", 31.0, count=20),
        "c": pulses("a1", 9.0, count=5),
    }
    bench = Bench(lines | {"light": pulses("A0", 2.0, "analog_in")}).run_to(1.0)
    for name, line in lines.items():
        levels, times_s, errors_s = bench.of(name)
        count = 2 * line["virtual"]["count"]
        assert levels.tolist() == [0, *[1, 0] * (count // 2)]
        off_s = times_s[1:] - (0.05 + np.arange(count) / (2 * line["virtual"]["rate_hz"]))
        assert (np.abs(off_s) <= errors_s[1:]).all() and np.median(np.abs(off_s)) < 0.0005
    levels, times_s, _ = bench.of("light")
    assert len(levels) == pytest.approx(100, abs=1) and not bench.gaps
    assert set(levels[(times_s > 0.052) & (times_s < 0.298)]) == {1} and set(levels[times_s < 0.048]) == {0}


def test_an_input_that_is_high_from_the_start_has_no_edge():
    held = {"kind": "digital_out", "pin": 8, "safe_level": 1}
    copies = {f"in{pin}": {"kind": "digital_in", "pin": pin, "virtual": {"of": "held"}} for pin in (2, 3, 4)}
    bench = Bench({"held": held, **copies}).run_to(0.1)
    assert [bench.of(name)[0].tolist() for name in copies] == [[1]] * 3


def test_the_first_levels_are_given_though_they_came_while_connecting(monkeypatch):
    """An input that changes at that moment brings the levels of its whole port early."""
    answer = FirmataEmulator._answer

    def with_a_change(board, query, data):
        answer(board, query, data)
        if query == 0x6D:
            board._send(b"\x90\x00\x00")

    monkeypatch.setattr(FirmataEmulator, "_answer", with_a_change)
    assert Bench({"a": pulses(2, 1.0)}).run_to(0.1).of("a")[0].tolist() == [0, 1]


def test_outputs_change_when_the_driver_says_and_leave_their_neighbours():
    lines = {"a": {"kind": "digital_out", "pin": 4}, "led": {"kind": "analog_out", "pin": 5}}
    bench = Bench(lines | {"b": {"kind": "digital_out", "pin": 7, "inverted": True}}).run_to(0.03)
    assert bench.board.levels[7] == 1
    bench.board.driven.clear()
    due_s = [bench.device.write(*each) for each in (("a", 1.0), ("led", 0.4), ("a", 0.0))]
    times_s, pins, levels = np.array(bench.run_to(0.05).board.driven).T
    assert pins.tolist() == [4, 5, 4] and levels.tolist() == [1, 102 / 255, 0]
    np.testing.assert_allclose(times_s - bench.timer.from_rig_s(0), due_s, atol=5e-5)


@pytest.mark.parametrize(
    ("lines", "section", "said"),
    [
        ({"a": {"kind": "analog_out", "pin": 7}}, {}, r"PWM\). Set its pin to one of 3, 5, 6, 9, 10, 11\."),
        ({"a": {"kind": "analog_in", "pin": 0}}, {}, "one of A0, A1, A2, A3, A4, A5"),
        ({"a": {"kind": "digital_in", "pin": 1}}, {}, "pin 1 cannot be a digital input"),
        ({"a": {"kind": "digital_out", "pin": 22}}, {}, "pin 22 cannot"),
        ({"a": {"kind": "digital_out"}}, {}, "it has no pin"),
        ({"a": pulses(14, 1), "b": pulses("A0", 1, "analog_in")}, {}, "a and b share pin A0"),
        ({"a": pulses("A0", 1, "analog_in")}, {"sample_hz": 300}, "to 333.3"),
        (
            {each: pulses(each, 1, "analog_in") for each in ("a0", "a1")},
            {"sample_hz": 1000},
            "to 500 or less",
        ),
        ({"a": pulses(2, 1)}, {"mute": True}, "No Firmata board answers"),
    ],
)
def test_what_the_board_cannot_do_is_refused(lines, section, said):
    with pytest.raises(DeviceError, match=said):
        Bench(lines, **section)


@pytest.mark.parametrize("fault", ["reset", "unplugged", "silent"])
def test_a_lost_board_is_a_gap_that_covers_every_missed_edge_and_comes_back(fault):
    bench = Bench({"a": pulses(2, 10.0), "out": {"kind": "digital_out", "pin": 7}}).run_to(0.52)
    if fault == "reset":
        bench.board.restart(bench.timer.now_s())
    bench.board.unplugged, bench.board.mute = fault == "unplugged", fault == "silent"
    bench.run_to(1.3)
    assert math.isnan(bench.device.write("out", 1.0)) and [each.end_s for each in bench.gaps.values()] == [
        None
    ]
    bench.board.unplugged = bench.board.mute = False
    gap, (_, times_s, _) = bench.run_to(5.5).gaps[fault], bench.of("a")
    assert gap.is_lost and 0.4 < gap.time_s <= 0.52 < 1.3 < gap.end_s < 5.2
    assert ("reset" in bench.gaps) == (fault != "silent")
    for true_s in np.arange(0.05, 5.45, 0.05):
        assert gap.time_s < true_s < gap.end_s + 0.003 or np.abs(times_s - true_s).min() < 0.001
    assert bench.device.write("out", 1.0) > 5.5 and bench.run_to(5.6).board.levels[7] == 1


@pytest.mark.parametrize(("edges", "seen"), [(1200, 1200), (4000, 1972)])
def test_a_link_that_loses_edges_is_a_gap(edges, seen):
    """Of 4,000 edges in a second, the real firmware on a simulated chip also gave 1,972."""
    bench = Bench({"a": pulses(2, edges / 2, count=edges // 2)}).run_to(1.3)
    assert len(bench.of("a")[0]) - 1 == pytest.approx(seen, abs=2)
    assert set(bench.gaps) == ({"overload"} if seen < edges else set())
    for gap in bench.gaps.values():
        assert not gap.is_lost and gap.time_s < 0.05 and 1.05 < gap.end_s < 1.25


def test_the_late_edges_of_a_burst_say_how_late_they_may_be():
    bench = Bench({"a": pulses(2, 10_000, count=6)}).run_to(0.09)
    _, times_s, errors_s = bench.of("a")[:, 1:]
    off_s = times_s - (0.05 + np.arange(12) / 20_000)
    assert off_s[-1] > 0.004 and (np.abs(off_s) <= errors_s).all()


def test_a_lost_byte_is_a_gap_and_the_level_is_asked_for_again():
    bench = Bench({"a": pulses(2, 0.1)}).run_to(0.045)
    bench.clock.sleep_until(0.0503)
    assert bench.port.read(1) == b"\x90"
    gap, (levels, times_s, _) = bench.run_to(0.4).gaps["garbled"], bench.of("a")
    assert levels.tolist() == [0, 1] and gap.time_s < 0.05 < times_s[1] < gap.end_s


def test_a_late_look_is_a_gap_and_not_a_lost_board():
    bench = Bench({"a": pulses(2, 10.0)}).run_to(0.12)
    bench.clock.sleep_until(2.02)
    _, times_s, errors_s = bench.run_to(2.22).of("a")[:, 1:]
    assert list(bench.gaps) == ["stall"]
    assert (np.abs(times_s - 0.05 * np.arange(1, 45)) <= errors_s).all()


def test_a_board_behind_a_port_of_pyserial_in_real_time(monkeypatch):
    monkeypatch.setattr(emulator, "BOOT_S", 0.1)
    lines = {"out": {"kind": "digital_out", "pin": 7}}
    settings, board = emulated(lines | {"back": {"kind": "digital_in", "pin": 2, "virtual": {"of": "out"}}})
    wire, stop, levels = LoopbackSocket(), threading.Event(), []
    server = threading.Thread(target=serve, args=(board, wire, stop.is_set))
    server.start()

    def has_read(wanted):
        levels.extend(each.level for each in device.read() if isinstance(each, Reading))
        return levels == wanted

    try:
        opener = partial(open_port, wire.name, 57600, "io.port")
        with closing(FirmataIo(settings, DeviceTimer(WallClock()), opener)) as device:
            assert device.describe()["firmware"] == "StandardFirmata.ino 2.5"
            wait_until(lambda: has_read([0]))
            device.write("out", 1.0)
            wait_until(lambda: has_read([0, 1]))
    finally:
        stop.set()
        server.join()


@pytest.mark.parametrize(("kind", "pin", "mode"), [("analog_in", "A0", 2), ("analog_out", 9, 3)])
def test_a_pin_with_another_full_scale_is_refused(monkeypatch, kind, pin, mode):
    """A level of 1 would drive a 12-bit output at a sixteenth, and a 12-bit input would clip at a quarter."""
    usual = emulator._modes_of
    monkeypatch.setattr(
        emulator,
        "_modes_of",
        lambda at: {each: 12 if each == mode else bits for each, bits in usual(at).items()},
    )
    with pytest.raises(DeviceError, match="12 bits"):
        Bench({"light": {"kind": kind, "pin": pin}})
