"""What happens to every frame, live or from a file."""

import math
from time import perf_counter

from drivers.protocols import Frame, Pixels
from rig.bus.messages import CommandTiming, FrameTiming, StepBegun
from rig.bus.publisher import Publisher
from rig.loop.bout_cutter import BoutCutter
from rig.loop.camera_locator import placed
from rig.loop.health import HealthMonitor
from rig.loop.steering import Steering
from rig.recording.header import Header
from rig.recording.precision import rounded
from rig.subjects.frame_publisher import FramePublisher
from rig.subjects.kinds import kind_of
from rig.subjects.tracker import FIXED_CAMERA


class FrameLoop:
    """Tracks, steers and publishes. Making one loads every kernel, so nothing compiles once frames flow."""

    def __init__(self, header: Header, bus: Publisher, steering: Steering | None = None) -> None:
        self._header, self._bus, self._steering = header, bus, steering
        kind = kind_of(header.settings)
        self._cutter = BoutCutter(header, bus)  # first, as another process may be compiling the tracker
        self._tracker = kind.tracker(header)
        self._health = HealthMonitor(header.settings, bus)
        self._checks = self._tracker.checks(bus)
        self._animals = kind.animals(header.settings)

    def rehearse(self, pixels: Pixels) -> None:
        """Show the tracker a frame from before the run. Nothing is published."""
        self._tracker.rehearse(pixels)

    def begin(self, video: FramePublisher) -> None:
        """Publish who is in the arena. Call it before the first frame."""
        self._video = video
        for animal in self._animals:
            self._bus.publish(animal)

    def begin_step(self, step: StepBegun) -> None:
        """Follow the animal or hold the gantry, as this step of the protocol asks."""
        self._health.expects_animal = step.gantry == "follow"
        if self._steering:
            self._steering.hold_at(complex(step.x_mm, step.y_mm) if step.gantry == "hold" else None)

    def process(self, frame: Frame, age_ms: float = math.nan) -> None:
        """Take one frame through the loop. `age_ms` is from its exposure to its arrival."""
        handed_s = perf_counter()
        stage = self._steering.stage_at(frame.time_s) if self._steering else FIXED_CAMERA
        tracking_s = perf_counter()
        poses = (self._tracker.measure_quickly if self._steering else self._tracker.measure)(frame, stage)
        track_ms = (perf_counter() - tracking_s) * 1e3
        if self._steering:
            self._steering.steer(poses[0], stage, handed_s)
        loop_ms = (perf_counter() - handed_s) * 1e3

        # The gantry has its command; the rest is for the consumers.
        if self._steering and self._header.camera:
            self._steering.wait_for_command()
            if late := self._tracker.measure_again(frame, stage):
                if not poses[0].has_place:
                    self._steering.observe_late(late[0], stage)
                poses = late
            fix = self._steering.locate(frame, poses[0])
            poses = [placed(pose, self._header.camera, fix) for pose in poses]
        poses = list(map(rounded, poses))
        self._bus.publish_all(poses)
        for pose in poses:
            self._cutter.push(pose)
        self._tracker.publish(frame, poses, self._bus, self._video)
        if self._steering:
            for message in self._steering.publish(self._bus, poses[0], fix):
                if isinstance(message, CommandTiming):
                    self._health.commanded(message)
        self._bus.publish(
            FrameTiming(
                time_s=frame.time_s, frame=frame.number, track_ms=track_ms, loop_ms=loop_ms, age_ms=age_ms
            )
        )
        for pose in poses:
            self._health.observe(pose, loop_ms, self._cutter.bouts, age_ms)
        for check in self._checks:
            check.observe(frame.pixels, poses[0])

    def finish(self) -> None:
        """Publish the bouts under way, and what the checks held back."""
        self._cutter.finish()
        for check in self._checks:
            check.finish()
