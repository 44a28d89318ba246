"""What lets a live run keep up with many wells."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.clock import SimulatedClock
from rig.bus.messages import Pose, TruePose
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.devices import opening
from rig.errors import RigError
from rig.loop.live import LiveRun
from rig.subjects.frame_publisher import ring_bytes
from tracking.lanes import tracker

PART_OF_A_PLATE = ["virtual.wells=96", "camera.width_px=540", "camera.height_px=540", "camera.fps=100"]


@pytest.fixture
def run_live(monkeypatch):
    """Runs 16 wells as if on the wall clock. Gives each pose's error in mm, and the boxes searched."""
    boxes = []
    for owner in (tracker, tracker.EmptyWell):

        def counted(*arguments, find=owner.find_larvae, **named):
            boxes.append(arguments[-1])
            return find(*arguments, **named)

        monkeypatch.setattr(owner, "find_larvae", counted)
    monkeypatch.setattr("gc.freeze", lambda: None)

    def run(duration_s):
        settings = load_settings("lanes-virtual", [*PART_OF_A_PLATE, "projector.driver=none"])
        simulated, messages = SimulatedClock(), []
        clock = SimpleNamespace(now_s=simulated.now_s, sleep_until=simulated.sleep_until)
        with LiveRun(settings, clock, Publisher("loop", messages.append)) as live:
            live.duration_s = duration_s
            boxes.clear()
            live.run(PixelRing.private(ring_bytes(live.header)[1]), lambda: False)
        found, true = (
            np.array([complex(each.x_mm, each.y_mm) for each in messages if type(each) is kind])
            for kind in (Pose, TruePose)
        )
        frames = round(100 * duration_s)
        return abs(found.reshape(frames, 16, 1) - true.reshape(frames, 1, 96)).min(axis=2), len(boxes)

    return run


def test_the_wells_are_searched_before_the_first_frame(run_live):
    errors_mm, searches = run_live(0.01)
    assert (errors_mm.max() < 0.05, searches) == (True, 0)


def test_larvae_that_dart_in_their_wells_are_kept_with_fewer_searches(run_live, monkeypatch):
    errors_mm, searches = run_live(1.0)
    monkeypatch.setattr(tracker, "_JUST_NOW_S", 0.0)
    assert errors_mm.max() < 0.05
    assert searches < run_live(1.0)[1] / 2


def test_a_camera_that_is_slow_to_open_still_has_its_time_to_give_a_first_frame(monkeypatch):
    def open_slowly(settings, clock, cleanup, open_it=opening.open_camera_alone):
        clock.sleep_until(2 * settings.camera.timeout_s)
        return open_it(settings, clock, cleanup)

    monkeypatch.setattr(opening, "open_camera_alone", open_slowly)
    assert opening.first_frame(load_settings("lanes-virtual", PART_OF_A_PLATE)).shape == (540, 540)


def test_wells_whose_camera_is_not_yet_triggered_are_refused_with_that_cause(monkeypatch):
    settings = load_settings("lanes-virtual", [*PART_OF_A_PLATE, "projector.driver=none"])
    settings = settings.subject.settle(settings, lambda: opening.first_frame(settings))
    settings = replace(settings, camera=replace(settings.camera, trigger="rising"))

    def open_silent(settings, clock, cleanup):
        camera = SimpleNamespace(start=lambda: None, grab=lambda s: clock.sleep_until(clock.now_s() + s))
        return opening.Devices(camera)

    monkeypatch.setattr(opening, "open_camera_alone", open_silent)
    with pytest.raises(RigError, match=r"before the run.*Start the triggers first"):
        LiveRun(settings, SimpleNamespace(), Publisher("loop", [].append))
