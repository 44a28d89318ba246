"""The stages and the recorder behind a loop, all in one process."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rig.bus.messages import Animal, Bout, Edge, Event, Feedback, Firing, Message, StepBegun
from rig.bus.publisher import Deliver, LocalBus
from rig.bus.ring import PixelRing
from rig.config.plugin_settings import missing_plugins_warning
from rig.errors import RigError
from rig.exchange.stored_bouts import measure_bouts
from rig.experiment import needs
from rig.experiment.opening import fire_dry
from rig.loop.bout_cutter import BoutCutter
from rig.loop.recording_size import reserve_bytes
from rig.modelling import spread_stage
from rig.modelling.live_models import header_with_models, named_models
from rig.offline.checks.watch import LOST, LarvaWatch
from rig.offline.stage_worker import StageWorker
from rig.pipeline import SOURCE, Pipeline
from rig.progress import Progress, no_progress
from rig.recording.compact import compact_crop, is_lossy
from rig.recording.header import Header
from rig.recording.layout import Columns, tables_with
from rig.recording.live_file import kept_safe
from rig.recording.reader import Recording
from rig.recording.recorder import Recorder
from rig.recording.writer import RecordingWriter, explaining_write_failure
from rig.subjects.feedback import StoredFeedback
from rig.subjects.frame_publisher import FramePublisher, ring_bytes
from rig.system.garbage import seldom_collecting

_FLUSH_INTERVAL_S = 2.0  # nobody waits for these rows, and only whole chunks are compressed
_CHECK_INTERVAL_S = 0.25
_ANIMAL_DETAILS = ("id", "group", "genotype", "age_dpf", "age_weeks", "sex")
_LABEL_TABLES = ("labels", "frame_labels", "forecasts", "surprises")
_MOTION_TABLES = ("bouts", "half_beats", "saccades", "feedback")
_DERIVED_TABLES = (*_MOTION_TABLES, *_LABEL_TABLES, "firings", "prey", "prey_surveys")


@contextmanager
def recording_to(
    path: Path,
    header: Header,
    bus: LocalBus,
    ring: PixelRing | None = None,
    now_s: Callable[[], float] = lambda: math.nan,
    source: Recording | None = None,
    when_full: Callable[[], None] | None = None,
    pose_takers: list[Deliver] | None = None,
    is_long_import: bool = False,
) -> Iterator[RecordingWriter]:
    """Decode and record what is published. The recording is complete if the source "loop" ends cleanly.

    `source` is the recording that is replayed or tracked again; its animals are not published.
    An almost full disk is an error, unless there is `when_full` to bring the work to its end.
    Stages that need poses join `pose_takers`, for a caller whose poses do not go over the bus.
    A long import's stages run in a worker, unless they need poses or there are rules.
    """
    header = header_with_models(header, named_models(header.settings, header.models))
    stages = Pipeline(
        header.settings,
        header.models,
        bus.send,
        now_s=now_s,
        has_camera=header.camera is not None,
        replayed=source if header.made_by == "replay" else None,
        retracked=source if header.made_by == "track" else None,
    )
    stages.begin(header, ring)
    for animal in source.messages(Animal) if source else ():
        stages.handle(animal)
    if pose_takers is not None and "pose" in stages.topics:
        pose_takers.append(stages.handle)
    reserve = 5 * reserve_bytes(header.settings)  # it may run many times faster than real time
    is_apart = is_long_import and "pose" not in stages.topics and not header.settings.protocol.rules
    with explaining_write_failure(path), kept_safe(path, header) as file, ExitStack() as cleanup:
        worker = cleanup.enter_context(closing(StageWorker(header, bus.send))) if is_apart else None
        writer, checked_s = file.writer, 0.0
        watch = LarvaWatch(header) if LarvaWatch.applies_to(header) else None
        writer.watchers += [watch.take] if watch else []
        with closing(Recorder(writer, ring, ("loop", SOURCE))) as recorder, closing(file):

            def record(message: Message) -> None:
                nonlocal checked_s
                recorder.handle(message)
                recorder.store_images()
                recorder.flush_if_due(now_s := time.perf_counter(), _FLUSH_INTERVAL_S)
                if now_s - checked_s < _CHECK_INTERVAL_S:
                    return
                checked_s = now_s
                file.has_moved()
                if file.free_bytes() < reserve:
                    if when_full is None:
                        raise RigError(f"The disk is almost full, so {path} is incomplete. Free some space.")
                    when_full()

            bus.subscribe(Recorder.TOPICS, record)
            bus.subscribe(stages.topics, (worker or stages).handle)
            checks = bus.publisher("checks")
            if source and (text := missing_plugins_warning(source.settings, header.settings)):
                checks.publish(Event(time_s=0.0, kind="plugin_missing", level="warning", text=text))
            yield writer
            if watch:
                recorder.flush()
                for warning in watch.warnings():
                    checks.publish(warning)


def _idle_settings_warning(old: Header, new: Header, copies_animals: bool) -> str:
    """A warning of settings that were changed, though what they describe is copied as it was."""
    copied = [("animal", key) for key in _ANIMAL_DETAILS if copies_animals]
    copied += [("camera", key) for key in ("fps", "mm_per_px") if new.made_by == "replay"]
    idle = []
    for section, key in copied:
        was, now = (getattr(getattr(header.settings, section), key) for header in (old, new))
        if now not in (was, None, "", "unknown") and (key, now) != ("fps", old.fps):
            idle.append(f"{section}.{key}")
    if not idle:
        return ""
    return (
        f"The new {', '.join(idle)} had no effect, since the copy keeps what was recorded. To change that, "
        "track or import the original again, or name and group animals with --sheet where you analyse them."
    )


class OfflineLoop:
    """Stands in for the live loop when a recording is made from stored data.

    Messages go to `bus` and pixels to `video`. `source` is the recording that is replayed or tracked again.
    """

    def __init__(self, header: Header, source: Recording | None = None) -> None:
        self._header, self._source, self._local = header, source, LocalBus()
        self._ring = PixelRing.private(ring_bytes(header)[1])
        self.bus = self._local.publisher("loop")
        recorded = "none" if source else ""  # a source's video is copied
        self.video = FramePublisher(header, self._ring, self.bus, watched=False, recorded=recorded)
        self.pose_takers: list[Callable[[Any], None]] = []  # whoever needs poses that do not go over the bus

    def watch_poses(self, take: Callable[[Any], None]) -> None:
        """Have `take` called with each pose that is published."""
        self._local.subscribe(["pose"], take)

    @contextmanager
    def recording(
        self,
        out: Path,
        leaving: Collection[str] = (),
        progress: Progress = no_progress,
        is_long_import: bool = False,
    ) -> Iterator[None]:
        """Record to `out`. It begins with what was measured in the source, apart from the tables named."""
        header, source, bus, takers = self._header, self._source, self._local, self.pose_takers
        if source or not header.components:
            steps, firings = (source.messages(StepBegun), source.messages(Firing)) if source else (None, ())
            fire = fire_dry(header, bus, steps, firings)
            takers += [fire] if header.settings.protocol.rules else []  # poses are slow to take one by one
        feedback = StoredFeedback(header.settings, self.bus, source.messages(Feedback) if source else ())
        if feedback.is_needed:
            takers.append(feedback.take)
            self.watch_poses(feedback.take)
        with recording_to(
            out, header, bus, self._ring, source=source, pose_takers=takers, is_long_import=is_long_import
        ) as self.writer:
            if source:
                self._copy(source, leaving, progress)
                if text := _idle_settings_warning(source.header, header, "animals" not in leaving):
                    self.bus.publish(Event(time_s=0.0, kind="idle_setting", level="warning", text=text))
                for event in source.messages(Event):  # they are copied, so the rules would miss their marks
                    fire(event)
                for edge in source.messages(Edge):
                    fire(edge)
            yield

    def _copy(self, source: Recording, leaving: Collection[str], progress: Progress) -> None:
        outdated = [spread_stage.EVENT_KIND, needs.EVENT_KIND]  # models and rules are judged afresh
        if self._header.made_by == "track":
            outdated.append(LOST)
        if self._header.camera != source.header.camera:
            outdated.append("pixel_size")  # those doubted another size
        for table in tables_with(self._header.components):
            if table not in (*leaving, *_DERIVED_TABLES):
                for block in source.blocks(table):
                    if table == "events":
                        kept = ~np.isin(block["kind"], outdated)
                        block = {name: column[kept] for name, column in block.items()}
                    if table == "animals" and self._header.made_by == "replay":  # which may lift the blind
                        block["blind"] = np.full(len(block["blind"]), self._header.settings.animal.blind)
                    self.writer.append(table, block)
        video = source.video()
        for kind in (kind for kind in self._header.video_shapes if f"video/{kind}" not in leaving):
            shrinks = kind == "crop" and is_lossy(self._header) and not is_lossy(source.header)
            for row in range(count := len(video.index[kind]["frame"])):
                if shrinks:
                    self.writer.append_pixels(kind, compact_crop(video.read(kind, row).pixels, self._header))
                else:
                    self.writer.append_pixels(kind, video.compressed(kind, row))
                progress(row + 1, count)
            self.writer.append(f"video/{kind}", video.index[kind])

    def keep_bouts(self, poses: pd.DataFrame, progress: Progress) -> None:
        """Store poses that hold only bouts, and publish each as it is: without rests none can be found."""
        self.writer.append("poses", poses)
        total = len(poses[["animal", "sequence"]].drop_duplicates())
        done = 0
        for message in measure_bouts(poses):
            self.bus.publish(message)
            progress(done := done + isinstance(message, Bout), total)
        self.bus.end(float(poses["time_s"].max()))

    def segment_poses(self, blocks: Iterable[Columns], total: int, progress: Progress) -> None:
        """Store `total` poses and publish their bouts. The poses go to `pose_takers`, not over the bus."""
        had_bouts = bool(self._source and self._source.count("bouts"))
        cutter = BoutCutter(self._header, self.bus, had_bouts)
        done, time_s = 0, 0.0
        with seldom_collecting():
            for block in blocks:
                self.writer.append("poses", block)
                cutter.push_block(block, self.pose_takers)
                done, time_s = done + len(block["time_s"]), float(block["time_s"][-1])
                progress(done, total)
        cutter.finish()
        self.bus.end(time_s)
