"""What `beastrig track` does with footage, or a recording's stored video."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from drivers.footage import Footage, open_footage
from drivers.footage.moseq import depth_file, read_metadata
from drivers.protocols import Frame
from rig.analysis.contact_sheet import ContactSheet
from rig.bus.messages import Event, FrameTiming, GantryState, Pose
from rig.config.calibrations import camera_map
from rig.config.loading import load_settings, with_overrides, without_preset_rate
from rig.config.plugin_settings import without_missing_plugins
from rig.config.sections import added
from rig.config.settings import PRESETS, RigSettings
from rig.errors import RigError
from rig.files.outputs import new_file, require_new
from rig.loop.bout_cutter import BoutCutter
from rig.loop.camera_locator import placed
from rig.loop.frame_loop import FrameLoop
from rig.modelling.live_models import ModelTexts, model_paths, named_models, not_overridden
from rig.offline.recording import OfflineLoop
from rig.offline.reprocess import BODY_TABLES, derived_header
from rig.progress import Progress
from rig.recording.pictures_beside import CONTACT_SHEET, free_name
from rig.recording.precision import rounded
from rig.recording.reader import Recording, is_recording
from rig.recording.video import StoredPicture
from rig.subjects.frame_publisher import header_of_frames
from rig.subjects.kinds import kind_of
from rig.subjects.lane_crops import unstack_crops
from rig.subjects.tracker import FIXED_CAMERA
from rig.subjects.tracker_compiler import tracker_compiled_beside
from rig.terminal.status import progress_bar
from tracking.following.stage import StageState
from tracking.odometry.locator import Fix


class Tracking(NamedTuple):
    """One source, with its settings decided."""

    source: Path
    is_recording: bool
    settings: RigSettings
    models: ModelTexts
    other_files: Sequence[Path] = ()  # that the result depends on, such as models and a plate map
    assumes_scale: bool = False  # the pixel size is a preset's, which need not be this footage's

    def open(self) -> Footage:
        """The source, which must be footage, as these settings read it."""
        return _open(self.source, self.settings)

    def write(self, out: Path, progress: Progress) -> None:
        """Track the source into the recording `out`, and write its contact sheet beside it."""
        if self.is_recording:
            with Recording(self.source) as recording:
                sheet = _track_again(self, recording, out, progress)
        else:
            with self.open() as footage:
                sheet = _track_footage(self, footage, out, progress)
        sheet.write(free_name(out.with_suffix(CONTACT_SHEET)))

    def draw(self, out: Path, overlay: Path, progress: Progress) -> None:
        """Write an overlay video of the source, with the poses of the recording `out`."""
        from rig.offline.overlay import write_overlay

        with Recording(out) as tracked:
            if self.is_recording:
                with Recording(self.source) as recording:
                    write_overlay(tracked, recording.video(), overlay, progress)
            else:
                with self.open() as footage:
                    frames = (StoredPicture(frame.number, frame.time_s, frame.pixels) for frame in footage)
                    write_overlay(tracked, frames, overlay, progress)


def track(source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str]) -> None:
    """Track one source, and draw its overlay if one is named, with progress bars."""
    require_new(out)
    if overlay:
        from rig.offline.overlay import require_overlay_path

        require_overlay_path(overlay)
    tracking = plan_tracking(source, rig, overrides)
    with tracker_compiled_beside(tracking.settings.subject.has_tail), progress_bar("Tracking") as progress:
        tracking.write(out, progress)
    if overlay:
        with progress_bar("Drawing the overlay") as progress:
            tracking.draw(out, overlay, progress)


def plan_tracking(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    """Decide the settings and models for footage or a recording."""
    return (_of_recording if is_recording(source) else _of_footage)(source, rig, overrides)


def _of_recording(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    with Recording(source) as recording:
        if rig:
            settings = load_settings(rig, overrides)
        else:
            settings = with_overrides(without_missing_plugins(recording.settings), overrides)
        if settings.camera.fps not in (None, recording.settings.camera.fps, recording.header.fps):
            raise RigError(f"{source} holds the time of every frame. Leave out --fps.")
        models = named_models(settings, {} if rig else not_overridden(recording.header.models, overrides))
    return Tracking(source, True, settings, models)


def _of_footage(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    if depth := depth_file(source):
        rig = rig or "mouse"
    settings = load_settings(rig or None, [*overrides, "camera.driver=footage", "gantry.driver=none"])
    if depth and not settings.animal.id:
        name = str(read_metadata(depth).get("SubjectName") or "")[:64]
        settings = replace(settings, animal=replace(settings.animal, id=name))
    if rig in PRESETS:
        settings = without_preset_rate(settings, overrides, source)
    has_own_scale = any(override.startswith("camera.mm_per_px") for override in overrides)
    wants_scale = (not rig or rig in PRESETS) and not (has_own_scale or settings.subject.uses_depth)
    stated_mm = None
    if wants_scale or not source.is_file():  # opening says what is wrong with anything but a folder of frames
        with _open(source, settings) as footage:
            stated_mm = footage.stated_mm_per_px
    if wants_scale and stated_mm:
        settings = with_overrides(settings, [f"camera.mm_per_px={stated_mm}"])
    elif wants_scale and not rig:
        raise RigError(
            "Give the size of a pixel with --mm-per-px. If you have no calibration, "
            "divide 4 mm by the larva's length in pixels."
        )
    assumes_scale = wants_scale and not stated_mm
    named = (
        getattr(getattr(settings, section), key) for paths in added("PATH_SETTINGS") for section, key in paths
    )
    files = list(dict.fromkeys([*model_paths(settings).values(), *map(Path, filter(None, named))]))
    return Tracking(source, False, settings, named_models(settings), files, assumes_scale)


def _open(source: Path, settings: RigSettings) -> Footage:
    return open_footage(source, settings.camera.fps, settings.camera.axes)


def how_it_is_read(job: Tracking, footage: Footage, settings: RigSettings) -> Iterator[Event]:
    """Notes on what was taken from the file, and warnings of the pixel size. `settings` are settled."""
    notes = [
        f"Read as {footage.kind}, at {footage.format.fps:.6g} fps from {footage.fps_origin}.",
        *footage.notes,
    ]
    stated_mm, used_mm = footage.stated_mm_per_px, settings.camera.mm_per_px
    if stated_mm == used_mm:
        notes.append(f"A pixel is {stated_mm:g} mm, as the file states.")
    elif stated_mm and not (settings.subject.uses_depth or math.isclose(stated_mm, used_mm, rel_tol=0.02)):
        text = (
            f"{footage.path} states a pixel of {stated_mm:g} mm, but was tracked with the {used_mm:g} mm "
            f"given. If the file is right, lengths and speeds are wrong: give --mm-per-px {stated_mm:g}."
        )
        yield Event(time_s=0.0, kind="pixel_size", level="warning", text=text)
    if job.assumes_scale and used_mm == job.settings.camera.mm_per_px:
        text = (
            f"A pixel is taken to be {used_mm:g} mm, as in the preset. "
            "Unless it is, lengths and speeds are wrong: give --mm-per-px."
        )
        yield Event(time_s=0.0, kind="pixel_size", level="warning", text=text)
    yield from (Event(time_s=0.0, kind="footage", level="info", text=note) for note in notes)


def _track_footage(job: Tracking, footage: Footage, out: Path, progress: Progress) -> ContactSheet:
    """Write a recording of the footage's poses, bouts and labels."""
    kind, look = kind_of(job.settings), lambda: next(iter(footage)).pixels
    settings = kind.settle(job.settings, look)
    header = header_of_frames(settings, footage.format, "track", footage.path.name)
    loop = OfflineLoop(header)
    frame_loop, sheet = FrameLoop(header, loop.bus), ContactSheet(header)
    loop.watch_poses(lambda pose: sheet.take(pose, frame.pixels))
    with loop.recording(out):
        frame_loop.begin(loop.video)
        time_s = 0.0
        for event in how_it_is_read(job, footage, settings):
            loop.bus.publish(event)
        if (doubts := kind.doubt_picture(settings, look)) is not None:
            text = f"Check what was found in {_write_beside(out, '.doubts.png', doubts).name}."
            loop.bus.publish(Event(time_s=time_s, kind="doubt_picture", level="warning", text=text))
        for frame in footage.read_ahead():
            frame_loop.process(frame)
            time_s = frame.time_s
            progress(frame.number + 1, footage.frame_count)
        frame_loop.finish()
        for warning in footage.warnings:
            loop.bus.publish(Event(time_s=time_s, kind="footage", level="warning", text=warning))
        loop.bus.end(time_s)
    return sheet


def _write_beside(recording: Path, suffix: str, image: NDArray[np.uint8]) -> Path:
    import cv2

    with new_file(free_name(recording.with_suffix(suffix))) as path:
        path.write_bytes(cv2.imencode(".png", cv2.cvtColor(image, cv2.COLOR_RGB2BGR))[1].tobytes())
    return path


def settled_again(job: Tracking, source: Recording) -> RigSettings:
    """The settings for tracking a recording again. One that cannot be is refused."""
    video, camera = source.video(), source.header.camera
    if camera is None or not len(video):
        raise RigError(
            f"{source.path} holds no video to track. `beastrig replay --out` segments its poses again."
        )
    kind = kind_of(job.settings)
    if kind.has_lanes != source.settings.subject.has_lanes:  # their crops differ
        raise RigError(
            f"{source.path} was made with tracking.subject = {source.settings.tracking.subject}, "
            "and can be tracked again only as that. Leave out --rig."
        )
    if job.settings.tracking.animals != (recorded := source.settings.tracking.animals) and len(
        video.index.get("crop", {"frame": ()})["frame"]
    ):
        raise RigError(
            f"{source.path} holds only crops, so tracking.animals must stay {recorded}. "
            "Track the original footage, or record with recording.video set to whole."
        )
    return kind.settle_again(job.settings, source.settings)


def _track_again(job: Tracking, source: Recording, out: Path, progress: Progress) -> ContactSheet:
    """New poses from the stored video and gantry positions. A frame that was not stored has no pose."""
    settings, kind = settled_again(job, source), kind_of(job.settings)
    video, camera, recorded = source.video(), source.header.camera, source.settings.tracking.animals
    assert camera is not None
    camera = camera_map(settings, camera.width_px, camera.height_px)
    header = dataclasses.replace(derived_header(source, settings, job.models, "track"), camera=camera)
    animals, time_s = kind.animals(settings), 0.0
    total = source.count("poses") // max(source.count("animals"), 1)
    tracker, sheet = kind.tracker(header), ContactSheet(header)
    is_renamed = kind.has_lanes or settings.tracking.animals != recorded  # lanes may have new names
    remade = ("poses", "frames", *BODY_TABLES, *["animals"] * is_renamed)
    loop = OfflineLoop(header, source)
    aligned = loop.video if "aligned" in header.video_shapes else None
    with loop.recording(out, remade):
        cutter = BoutCutter(header, loop.bus)
        for animal in animals if "animals" in remade else ():
            loop.bus.publish(animal)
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
                timing = FrameTiming(time_s=time_s, frame=old.frame, track_ms=track_ms, loop_ms=track_ms)
                loop.bus.publish(timing)
            else:
                poses = [Pose(time_s=time_s, frame=old.frame, animal=each.animal) for each in animals]
            if fix:
                poses = [placed(pose, camera, fix) for pose in poses]
            poses = list(map(rounded, poses))
            for pose in poses:
                loop.bus.publish(pose)
                cutter.push(pose)
            if stored:
                tracker.publish(frame, poses, loop.bus, aligned)
                _add_to_sheet(sheet, poses, stored, bool(kind.stacked_crops(settings)))
            progress(done, total)
        cutter.finish()
        loop.bus.end(time_s)
    return sheet


def _add_to_sheet(
    sheet: ContactSheet, poses: Sequence[Pose], stored: StoredPicture, are_stacked: bool
) -> None:
    if are_stacked and stored.kind == "crop":
        for pose, square in zip(poses, unstack_crops(stored.pixels), strict=False):
            sheet.take(pose, *square)
    else:
        for pose in poses:
            sheet.take(pose, stored.pixels, stored.x0_px, stored.y0_px)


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
