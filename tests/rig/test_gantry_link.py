import pytest

from drivers import DeviceError
from drivers.clock import SimulatedClock
from rig.loop.gantry_link import GantryLink, Halt
from tests.support import wait_until
from tracking.following.follower import MoveTo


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
