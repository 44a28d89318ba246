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
from rig.subjects.headers import header_of_frames
from rig.subjects.kinds import animals_of, open_subject, settled
from rig.subjects.pictures import Pictures, ring_bytes
from rig.subjects.plate.layout import settled_again
from rig.subjects.pose_meter import FIXED_CAMERA, placed
from tracking.following.stage import StageState
from tracking.odometry.locator import Fix


def track_footage(
    footage: Footage, settings: RigSettings, out: Path, progress: Progress = no_progress
) -> None:
    settings = settled(settings, lambda: next(iter(footage)).pixels)
    header = header_of_frames(settings, footage.format, "track", footage.path.name)
    bus, ring = LocalBus(), PixelRing.private(ring_bytes(header)[1])
    publisher = bus.publisher("loop")
    loop = FrameLoop(header, publisher)
    fire_dry(header, bus)
    with recording_to(out, header, bus, ring):
        loop.begin(Pictures(header, ring, publisher, watched=False))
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
    """New poses from the stored pictures and gantry positions. A frame with no picture has no pose."""
    video, camera = source.video(), source.header.camera
    if camera is None or not len(video):
        raise RigError(
            f"{source.path} holds no video to track. `beastrig replay --out` segments its poses again."
        )
    is_plate = settings.tracking.subject == "lanes"
    if is_plate != (source.settings.tracking.subject == "lanes"):
        raise RigError(
            f"{source.path} was made with tracking.subject = {source.settings.tracking.subject}, "
            "and can be tracked again only as that. Leave out --rig."
        )
    if is_plate:
        settings = settled_again(settings, source.settings)
    camera = camera_map(settings, camera.width_px, camera.height_px)
    header = dataclasses.replace(derived_header(source, settings, models, "track"), camera=camera)
    bus = LocalBus()
    publisher = bus.publisher("loop")
    subject, cutter = open_subject(header), BoutCutter(header, publisher)
    animals = range(len(animals_of(settings)))
    fire = fire_dry(header, bus, source.messages(StepBegun))
    total, time_s = source.count("poses") // max(source.count("animals"), 1), 0.0
    ring = pictures = None
    if "aligned" in header.video_shapes:  # those are made afresh, and the other pictures copied
        ring = PixelRing.private(ring_bytes(header)[1])
        no_video = replace(settings, recording=replace(settings.recording, video="none"))
        pictures = Pictures(dataclasses.replace(header, settings=no_video), ring, publisher, watched=False)
    with recording_to(out, header, bus, ring, source=source) as writer:
        carry_over(source, writer, header, leaving=("poses", "frames", *BODY_TABLES, *["animals"] * is_plate))
        fire_on_marks(source, fire)
        for named in animals_of(settings) if is_plate else ():
            publisher.publish(named)
        for done, (old, fix) in enumerate(_with_stage(source), 1):
            stage = StageState(*fix[:3]) if fix else FIXED_CAMERA
            time_s, picture = old.time_s, video.picture(old.frame)
            if picture:
                began_s, frame = perf_counter(), Frame(old.frame, time_s, picture.pixels)
                if picture.kind == "crop":
                    poses = subject.measure_crop(frame, stage, picture.x0_px, picture.y0_px)
                else:
                    poses = subject.measure(frame, stage)
                track_ms = (perf_counter() - began_s) * 1e3
                publisher.publish(
                    FrameTiming(time_s=time_s, frame=old.frame, track_ms=track_ms, loop_ms=track_ms)
                )
            else:
                poses = [Pose(time_s=time_s, frame=old.frame, animal=animal) for animal in animals]
            if fix:
                poses = [placed(pose, camera, fix) for pose in poses]
            for pose in poses:
                publisher.publish(pose)
                cutter.push(pose)
            if picture:
                subject.publish(frame, poses, publisher, pictures)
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
