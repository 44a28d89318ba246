"""Bouts and labels from poses that are already measured: a recording's, or a table's."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Event, Pose, StepBegun
from rig.bus.publisher import Deliver, LocalBus, Publisher
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.exchange.stored_bouts import has_only_bouts, measure_bouts
from rig.experiment.opening import fire_dry
from rig.loop.bout_cutter import BoutCutter
from rig.modelling.inputs import to_bouts
from rig.modelling.kinds import model_kind
from rig.modelling.live_models import ModelTexts, named_models, not_overridden
from rig.modelling.model_file import parse_model
from rig.offline.recording import recording_to
from rig.progress import Progress, no_progress
from rig.recording.header import Header
from rig.recording.layout import tables_with, to_messages
from rig.recording.reader import Recording
from rig.recording.writer import RecordingWriter
from rig.subjects.frame_publisher import FramePublisher, ring_bytes
from rig.subjects.stored import StoredBodies

Columns = dict[str, NDArray[Any]]
BODY_TABLES = ("bodies", "video/aligned")
_LABEL_TABLES = ("labels", "frame_labels", "forecasts", "surprises")
_DERIVED_TABLES = ("bouts", *_LABEL_TABLES, "firings", "prey", "prey_surveys")


def models_for(source: Recording, settings: RigSettings, overrides: Sequence[str]) -> dict[str, str]:
    """The recording's own models, or those asked for if its bouts have what they need."""
    kept = not_overridden(source.header.models, overrides)
    models = named_models(settings, kept)
    new = [parse_model(models[slot], slot) for slot in models.keys() - kept.keys()]
    of_bouts = [file for file in new if model_kind(file.kind).live == "bouts"]
    if of_bouts and source.count("bouts"):
        bouts = to_bouts(source.table("postures"), str(source.path))
        for file in of_bouts:
            file.model.check(bouts)
    return models


def reprocess(
    source: Recording, settings: RigSettings, models: ModelTexts, out: Path, progress: Progress = no_progress
) -> None:
    """A copy of a recording, with its poses segmented and decoded afresh."""
    header = derived_header(source, settings, models, "replay")
    # Bodies are decoded frame by frame, so they go over the bus again.
    remade = BODY_TABLES if "aligned" in header.video_shapes else ()
    with copying(source, header, out, ("poses", *remade), progress) as (writer, loop, takers, aligned):
        if aligned:
            takers.append(StoredBodies(source, loop, aligned, keep=True).publish_up_to)
        if has_only_bouts(source):
            keep_bouts(source.poses, writer, loop, progress)
        else:
            blocks, total = source.blocks("poses"), source.count("poses")
            segment_poses(blocks, total, header, writer, loop, takers, progress, source.count("bouts") > 0)


def keep_bouts(poses: pd.DataFrame, writer: RecordingWriter, bus: Publisher, progress: Progress) -> None:
    """Store poses that hold only bouts, and publish each as it is: without rests none can be found."""
    writer.append("poses", poses)
    total = len(poses[["animal", "sequence"]].drop_duplicates())
    for count, message in enumerate(measure_bouts(poses)):
        bus.publish(message)
        progress(count // 2 + 1, total)
    bus.end(float(poses["time_s"].max()))


def segment_poses(
    blocks: Iterable[Columns],
    total: int,
    header: Header,
    writer: RecordingWriter,
    bus: Publisher,
    takers: list[Deliver],
    progress: Progress,
    had_bouts: bool = False,
) -> None:
    """Store `total` poses and publish their bouts. The poses go to the `takers`, not over the bus."""
    cutter = BoutCutter(header, bus, had_bouts)
    done, time_s = 0, 0.0
    for block in blocks:
        writer.append("poses", block)
        for pose in to_messages(Pose, block):
            for take in takers:
                take(pose)
            cutter.push(pose)
        done, time_s = done + len(block["time_s"]), float(block["time_s"][-1])
        progress(done, total)
    cutter.finish()
    bus.end(time_s)


def derived_header(source: Recording, settings: RigSettings, models: ModelTexts, made_by: str) -> Header:
    """The header of a recording made from another. Video is copied, so it keeps the same or none."""
    shapes = source.header.video_shapes
    if settings.recording.video == "none":
        shapes = {kind: shape for kind, shape in shapes.items() if kind == "aligned"}
    return dataclasses.replace(
        source.header,
        settings=settings,
        made_by=made_by,
        run_id="",
        source=source.path.name,
        video_shapes=shapes,
        models=dict(models),
    )


@contextmanager
def copying(
    source: Recording, header: Header, out: Path, leaving: Collection[str], progress: Progress = no_progress
) -> Iterator[tuple[RecordingWriter, Publisher, list[Callable[[Any], None]], FramePublisher | None]]:
    """Begin a recording with what was measured in `source`, apart from the tables named.

    Yields its writer, the loop's publisher, whoever needs poses that do not go over the bus, and a
    publisher of aligned crops if it has those.
    """
    bus, ring, aligned = LocalBus(), None, None
    loop, fire = bus.publisher("loop"), fire_dry(header, bus, source.messages(StepBegun))
    if "aligned" in header.video_shapes:
        ring = PixelRing.private(ring_bytes(header)[1])
        aligned = FramePublisher(header, ring, loop, watched=False, recorded="none")  # the rest is copied
    with recording_to(out, header, bus, ring, source=source, pose_takers=(takers := [fire])) as writer:
        for table in tables_with(header.components):
            if table not in (*leaving, *_DERIVED_TABLES):
                for block in source.blocks(table):
                    writer.append(table, block)
        video = source.video()
        for kind in (kind for kind in header.video_shapes if f"video/{kind}" not in leaving):
            for row in range(count := len(video.index[kind]["frame"])):
                writer.append_pixels(kind, video.compressed(kind, row))
                progress(row + 1, count)
            writer.append(f"video/{kind}", video.index[kind])
        for event in source.messages(Event):  # they are copied, so the rules would miss their marks
            fire(event)
        yield writer, loop, takers, aligned
