"""What the gantry does with poses that have only a place, or that come after their frame's command."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.clock import SimulatedClock
from drivers.protocols import Frame, FrameFormat, GantryReport
from drivers.virtual.gantry import VirtualGantry
from rig.bus.messages import Pose
from rig.bus.publisher import LocalBus
from rig.config.loading import load_settings
from rig.loop.gantry_link import GantryLink
from rig.loop.steering import Steering
from rig.subjects.frame_publisher import header_of_frames
from tests.support import SMALL_RIG
from tracking.odometry.locator import StageLocator
from tracking.pose import PoseStatus

BLANK = np.zeros((540, 560), np.uint8)


def follow(fps=60, is_late=lambda frame: False, gone_s=math.inf, **known):
    """Follow a larva that swims 5 mm a second to the right, for 3 s. Returns the gantry's states."""
    settings = load_settings(overrides=[*SMALL_RIG, f"camera.fps={fps}", "gantry.use_floor=false"])
    header = header_of_frames(settings, FrameFormat(560, 540, fps), "run")
    clock, bus, states = SimulatedClock(), LocalBus(), []
    link = GantryLink(VirtualGantry(settings.virtual, clock, 0, 0), clock, lambda: False, 1 / fps)
    steering = Steering(header, link, clock, GantryReport(0.0, 0.0, 0.0))
    bus.subscribe(["gantry"], states.append)
    publisher = bus.publisher("loop")
    for frame in range(3 * fps):
        time_s = frame / fps
        clock.sleep_until(time_s + 0.003)
        stage = steering.stage_at(time_s)
        pose = lost = Pose(time_s=time_s, frame=frame, status=PoseStatus.LOST)
        if time_s < gone_s:
            x_px, y_px = header.camera.to_pixels(5 * time_s - stage.x_mm, -stage.y_mm)
            pose = replace(lost, x_mm=5 * time_s, y_mm=0.0, x_px=x_px, y_px=y_px, **known)
        steering.steer(lost if is_late(frame) else pose, stage, 0.0)
        if is_late(frame):
            steering.observe_late(pose, stage)
        steering.publish(publisher, pose, steering.locate(Frame(frame, time_s, BLANK), pose))
    return states


@pytest.mark.parametrize("status", [PoseStatus.ROLLED, PoseStatus.HEAD_CUT, PoseStatus.PLACE_ONLY])
def test_a_place_alone_is_followed(status):
    states = follow(status=status)
    assert max(abs(state.x_mm - 5 * state.time_s) for state in states) < 1.5
    assert {state.mode for state in states} == {"resting", "following"}


@pytest.mark.parametrize("fps", [8, 60])
@pytest.mark.parametrize("every", [1, 7])
def test_a_larva_found_late_is_followed_as_one_found_in_time(fps, every):
    late, in_time = follow(fps, lambda frame: frame % every == 0), follow(fps)
    assert [(each.x_mm, each.mode) for each in late] == [(each.x_mm, each.mode) for each in in_time]


def test_a_larva_that_is_not_found_late_either_is_lost_as_soon_as_any_other():
    modes = [state.mode for state in follow(is_late=lambda frame: True, gone_s=1)]
    assert modes == [state.mode for state in follow(gone_s=1)]
    assert (modes[70], modes[-1]) == ("stopped", "searching")


@pytest.mark.parametrize("known", [{"status": PoseStatus.PLACE_ONLY}, {"valid": True, "heading_deg": 0.0}])
def test_a_larva_with_no_tail_is_not_taken_for_the_floor(monkeypatch, known):
    locate, discs = StageLocator.locate, []

    def noting(locator, time_s, pixels, larva):
        discs.append(larva.covers)
        return locate(locator, time_s, pixels, larva)

    monkeypatch.setattr(StageLocator, "locate", noting)
    follow(**known)
    assert discs[-1].radius_px * 0.03 > 4 and abs(discs[-1].centre_px - (280 + 270j)) * 0.03 < 1.5
