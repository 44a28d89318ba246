"""What happens to every frame, live or from a file."""

import math
from time import perf_counter

from drivers.protocols import Frame
from rig.bus.messages import CommandTiming, FrameTiming, StepBegun
from rig.bus.publisher import Publisher
from rig.loop.bout_cutter import BoutCutter
from rig.loop.focus_check import FocusCheck
from rig.loop.size_check import SizeCheck
from rig.loop.steering import Steering
from rig.loop.watch import Watch
from rig.recording.header import Header
from rig.subjects.kinds import animals_of, open_subject
from rig.subjects.pictures import Pictures
from rig.subjects.pose_meter import FIXED_CAMERA, placed


class FrameLoop:
    """Making one loads every kernel, so that nothing compiles once frames flow."""

    def __init__(self, header: Header, bus: Publisher, steering: Steering | None = None) -> None:
        self._header, self._bus, self._steering = header, bus, steering
        self._subject = open_subject(header)
        self._cutter = BoutCutter(header, bus)
        self._watch = Watch(header.settings, bus)
        is_larva = header.settings.tracking.subject == "larva"
        self._size = SizeCheck(header.camera.mm_per_px, bus) if is_larva and header.camera else None
        self._focus = FocusCheck(header.camera.mm_per_px, bus) if is_larva and header.camera else None

    def begin(self, pictures: Pictures) -> None:
        self._pictures = pictures
        for animal in animals_of(self._header.settings):
            self._bus.publish(animal)

    def obey(self, step: StepBegun) -> None:
        self._watch.expects_fish = step.gantry == "follow"
        if self._steering:
            self._steering.hold_at(complex(step.x_mm, step.y_mm) if step.gantry == "hold" else None)

    def process(self, frame: Frame, age_ms: float = math.nan) -> None:
        handed_s = perf_counter()
        stage = self._steering.stage_at(frame.time_s) if self._steering else FIXED_CAMERA
        tracking_s = perf_counter()
        poses = self._subject.measure(frame, stage)
        tracked_s = perf_counter()
        if self._steering:
            self._steering.steer(poses[0], stage, handed_s)
        loop_ms = (perf_counter() - handed_s) * 1e3

        # The gantry has its command; the rest is for the consumers.
        if self._steering and self._header.camera:
            fix = self._steering.locate(frame, poses[0])
            poses = [placed(pose, self._header.camera, fix) for pose in poses]
        for pose in poses:
            self._bus.publish(pose)
            self._cutter.push(pose)
        self._subject.publish(frame, poses, self._bus, self._pictures)
        if self._steering:
            for message in self._steering.publish(self._bus, poses[0], fix):
                if isinstance(message, CommandTiming):
                    self._watch.commanded(message)
        track_ms = (tracked_s - tracking_s) * 1e3
        self._bus.publish(
            FrameTiming(
                time_s=frame.time_s, frame=frame.number, track_ms=track_ms, loop_ms=loop_ms, age_ms=age_ms
            )
        )
        for pose in poses:
            self._watch.observe(pose, loop_ms, self._cutter.bouts, age_ms)
        if self._size:
            self._size.observe(frame.pixels, poses[0])
        if self._focus:
            self._focus.observe(frame.pixels, poses[0])

    def finish(self) -> None:
        self._cutter.finish()
        if self._size:
            self._size.finish()
