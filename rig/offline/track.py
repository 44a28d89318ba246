"""Tracking footage, or a recording's stored video, as fast as the computer allows."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from msgspec.structs import replace

from drivers.footage import Footage
from drivers.protocols import Frame
from rig.bus.messages import Event, FrameTiming, GantryState, Pose, StepBegun
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.calibrations import camera_map
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.opening import fire_dry
from rig.loop.bout_cutter import BoutCutter
from rig.loop.frame_loop import FrameLoop
from rig.modelling.live_models import ModelTexts
from rig.offline.recording import recording_to
from rig.offline.reprocess import BODY_TABLES, carry_over, derived_header, fire_on_marks
from rig.progress import Progress, no_progress
from rig.recording.reader import Recording
from rig.subjects.arena_pose import placed
from rig.subjects.frame_publisher import FramePublisher, ring_bytes
from rig.subjects.headers import header_of_frames
from rig.subjects.kinds import kind_of
from rig.subjects.tracker import FIXED_CAMERA
from tracking.following.stage import StageState
from tracking.odometry.locator import Fix


def track_footage(
    footage: Footage, settings: RigSettings, out: Path, progress: Progress = no_progress
) -> None:
    """Write a recording of the footage's poses, bouts and labels."""
    settings = kind_of(settings).settle(settings, lambda: next(iter(footage)).pixels)
    header = header_of_frames(settings, footage.format, "track", footage.path.name)
    bus, ring = LocalBus(), PixelRing.private(ring_bytes(header)[1])
    publisher = bus.publisher("loop")
    loop = FrameLoop(header, publisher)
    fire_dry(header, bus)
    with recording_to(out, header, bus, ring):
        loop.begin(FramePublisher(header, ring, publisher, watched=False))
        time_s = 0.0
        for frame in footage:
            loop.process(frame)
            time_s = frame.time_s
            progress(frame.number + 1, footage.frame_count)
        loop.finish()
        for warning in footage.warnings:
            publisher.publish(Event(time_s=time_s, kind="footage", level="warning", text=warning))
        publisher.end(time_s)


def track_again(
    source: Recording, settings: RigSettings, models: ModelTexts, out: Path, progress: Progress = no_progress
) -> None:
    """New poses from the stored video and gantry positions. A frame that was not stored has no pose."""
    video, camera = source.video(), source.header.camera
    if camera is None or not len(video):
        raise RigError(
            f"{source.path} holds no video to track. `beastrig replay --out` segments its poses again."
        )
    kind = kind_of(settings)
    if kind.has_lanes != source.settings.subject.has_lanes:  # their crops differ
        raise RigError(
            f"{source.path} was made with tracking.subject = {source.settings.tracking.subject}, "
            "and can be tracked again only as that. Leave out --rig."
        )
    settings = kind.settle_again(settings, source.settings)
    camera = camera_map(settings, camera.width_px, camera.height_px)
    header = dataclasses.replace(derived_header(source, settings, models, "track"), camera=camera)
    bus = LocalBus()
    publisher = bus.publisher("loop")
    tracker, cutter = kind.tracker(header), BoutCutter(header, publisher)
    animals = kind.animals(settings)
    renamed = animals if kind.has_lanes else []  # since the lanes may have new names
    fire = fire_dry(header, bus, source.messages(StepBegun))
    total, time_s = source.count("poses") // max(source.count("animals"), 1), 0.0
    ring = aligned = None
    if "aligned" in header.video_shapes:  # those are made afresh, and the other video copied
        ring = PixelRing.private(ring_bytes(header)[1])
        no_video = replace(settings, recording=replace(settings.recording, video="none"))
        aligned = FramePublisher(
            dataclasses.replace(header, settings=no_video), ring, publisher, watched=False
        )
    with recording_to(out, header, bus, ring, source=source) as writer:
        carry_over(
            source, writer, header, leaving=("poses", "frames", *BODY_TABLES, *["animals"] * kind.has_lanes)
        )
        fire_on_marks(source, fire)
        for named in renamed:
            publisher.publish(named)
        for done, (old, fix) in enumerate(_with_stage(source), 1):
            stage = StageState(*fix[:3]) if fix else FIXED_CAMERA
            time_s, stored = old.time_s, video.picture(old.frame)
            if stored:
                began_s, frame = perf_counter(), Frame(old.frame, time_s, stored.pixels)
                if stored.kind == "crop":
                    poses = tracker.measure_crop(frame, stage, stored.x0_px, stored.y0_px)
                else:
                    poses = tracker.measure(frame, stage)
                track_ms = (perf_counter() - began_s) * 1e3
                publisher.publish(
                    FrameTiming(time_s=time_s, frame=old.frame, track_ms=track_ms, loop_ms=track_ms)
                )
            else:
                poses = [Pose(time_s=time_s, frame=old.frame, animal=each.animal) for each in animals]
            if fix:
                poses = [placed(pose, camera, fix) for pose in poses]
            for pose in poses:
                publisher.publish(pose)
                cutter.push(pose)
            if stored:
                tracker.publish(frame, poses, publisher, aligned)
            progress(done, total)
        cutter.finish()
        publisher.end(time_s)


def _with_stage(source: Recording) -> Iterator[tuple[Pose, Fix | None]]:
    """The first animal's pose in each frame, and where the run placed the camera if it moves."""
    if not source.count("gantry"):
        yield from ((pose, None) for pose in source.messages(Pose) if pose.animal == 0)
        return
    states = source.messages(GantryState)
    state = next(states, None)
    for pose in source.messages(Pose):
        while state is not None and state.frame < pose.frame:
            state = next(states, None)
        # An interrupted recording can end with a pose whose gantry position was never written.
        if state is not None and state.frame == pose.frame:
            yield pose, Fix(state.x_mm, state.y_mm, state.moving, state.stage_source, state.stage_error_mm)
