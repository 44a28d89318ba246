"""Tracking footage, or a recording's stored video, as fast as the computer allows."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from drivers.footage import Footage
from drivers.protocols import Frame
from rig.bus.messages import Event, FrameTiming, GantryState, Pose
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
from rig.offline.reprocess import BODY_TABLES, copying, derived_header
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
    frame_loop = FrameLoop(header, loop := bus.publisher("loop"))
    fire_dry(header, bus)
    with recording_to(out, header, bus, ring):
        frame_loop.begin(FramePublisher(header, ring, loop, watched=False))
        time_s = 0.0
        for frame in footage:
            frame_loop.process(frame)
            time_s = frame.time_s
            progress(frame.number + 1, footage.frame_count)
        frame_loop.finish()
        for warning in footage.warnings:
            loop.publish(Event(time_s=time_s, kind="footage", level="warning", text=warning))
        loop.end(time_s)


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
    animals, time_s = kind.animals(settings), 0.0
    total = source.count("poses") // max(source.count("animals"), 1)
    tracker = kind.tracker(header)
    remade = ("poses", "frames", *BODY_TABLES, *["animals"] * kind.has_lanes)  # lanes may have new names
    with copying(source, header, out, remade) as (_, loop, _, aligned):
        cutter = BoutCutter(header, loop)
        for animal in animals if "animals" in remade else ():
            loop.publish(animal)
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
                loop.publish(FrameTiming(time_s=time_s, frame=old.frame, track_ms=track_ms, loop_ms=track_ms))
            else:
                poses = [Pose(time_s=time_s, frame=old.frame, animal=each.animal) for each in animals]
            if fix:
                poses = [placed(pose, camera, fix) for pose in poses]
            for pose in poses:
                loop.publish(pose)
                cutter.push(pose)
            if stored:
                tracker.publish(frame, poses, loop, aligned)
            progress(done, total)
        cutter.finish()
        loop.end(time_s)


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
