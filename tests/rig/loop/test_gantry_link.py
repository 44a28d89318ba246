import threading

import pytest

from drivers import DeviceError
from drivers.clock import SimulatedClock
from drivers.protocols import AxisMove
from rig.loop.gantry_link import Cause, GantryLink, Halt, Written
from tests.support import wait_until
from tracking.following.follower import MoveTo, Stop


class NotingGantry:
    def __init__(self):
        self.calls = []

    def move_to(self, x_mm, y_mm):
        self.calls.append((x_mm, y_mm))

    def stop(self):
        self.calls.append("stop")

    def poll(self):
        return None

    def close(self):
        self.calls.append("close")


def test_the_flag_stops_the_gantry_and_no_command_passes_until_it_is_cleared():
    gantry, flag = NotingGantry(), [False]
    link = GantryLink(gantry, SimulatedClock(), lambda: flag[0], 1 / 60)
    for target, flag[0] in ((1, False), (2, True), (3, True), (4, False)):
        link.submit(MoveTo(target, 0))
    link.close()
    assert gantry.calls == [(1, 0), "stop", (4, 0), "stop", "close"]


def test_the_thread_stops_the_gantry_when_the_loop_falls_silent():
    gantry, clock = NotingGantry(), SimulatedClock()
    link = GantryLink(gantry, clock, lambda: False, 1 / 60)
    link.start_thread()
    link.submit(MoveTo(5, 5))
    wait_until(lambda: gantry.calls == [(5, 5)])
    clock.sleep_until(0.3)
    wait_until(lambda: gantry.calls == [(5, 5), "stop"])
    assert [entry.reason for entry in link.take_log() if isinstance(entry, Halt)] == [
        "no frames are coming through"
    ]
    link.close()


def test_a_failure_at_the_port_reaches_the_loop():
    gantry = NotingGantry()
    gantry.move_to = lambda *_: 1 / 0
    link = GantryLink(gantry, SimulatedClock(), lambda: False, 1 / 60)
    link.start_thread()
    link.submit(MoveTo(5, 5))
    with pytest.raises(DeviceError, match="The gantry failed"):
        wait_until(lambda: link.take_log() and False)
    link.close()
    assert gantry.calls == ["stop", "close"]


class BusyGantry(NotingGantry):
    """Writes a target only once the move before it is over, as Grbl's driver does."""

    def __init__(self, clock):
        super().__init__()
        self.clock, self.free_s, self.target, self.moves = clock, 0.0, None, []

    def move_to(self, x_mm, y_mm):
        self.target = x_mm
        self.poll()

    def stop(self):
        self.target = None

    def poll(self):
        if self.target is not None and self.clock.now_s() >= self.free_s:
            self.moves.append(AxisMove(self.clock.now_s(), 0, self.target, 1000, 100))
            self.target, self.free_s = None, self.clock.now_s() + 0.1

    def take_moves(self):
        moves, self.moves = self.moves, []
        return moves


def test_a_command_is_timed_to_its_write_and_a_wait_for_the_machine_is_marked(monkeypatch):
    clock = SimulatedClock()
    monkeypatch.setattr("rig.loop.gantry_link.perf_counter", clock.now_s)
    link = GantryLink(BusyGantry(clock), clock, lambda: False, 1 / 60)
    commands = {
        0: MoveTo(1, 0),
        2: MoveTo(2, 0),
        3: MoveTo(3, 0),
        7: MoveTo(4, 0),
        8: Stop(),
        15: MoveTo(5, 0),
    }
    for frame in range(20):
        clock.sleep_until(frame * 0.021)
        link.submit(commands.get(frame), Cause(frame, 0.0, clock.now_s() - 0.001))
    written = [
        (each.cause.frame, round(each.command_ms), each.waited)
        for each in link.take_log()
        if isinstance(each, Written)
    ]
    assert written == [(0, 1, False), (2, 64, True), (3, 43, True), (15, 1, False)]


def test_a_port_that_blocks_costs_the_loop_one_short_pause_for_each_command(monkeypatch):
    gantry, freed, pauses_s = NotingGantry(), threading.Event(), []
    gantry.move_to = lambda *_: freed.wait()
    link = GantryLink(gantry, SimulatedClock(), lambda: False, frame_s=0.002)
    monkeypatch.setattr(link._handed_over, "wait", pauses_s.append)
    link.start_thread()
    for command in (MoveTo(1, 0), None, MoveTo(2, 0), None, None):
        link.submit(command)
        link.wait_for_handover()
        link.wait_for_handover()
    freed.set()
    link.close()
    assert len(pauses_s) == 2
    assert max(pauses_s) < 0.001
