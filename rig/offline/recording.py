"""The stages and the recorder behind a loop, all in one process."""

import math
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from rig.bus.messages import Animal, Event, Message
from rig.bus.publisher import Deliver, LocalBus
from rig.bus.ring import PixelRing
from rig.config.plugin_settings import missing_plugins_warning
from rig.errors import RigError
from rig.exchange.plausibility import POSE_COLUMNS, POSES_JUDGED, doubts_about_poses
from rig.loop.recording_size import reserve_bytes
from rig.modelling.live_models import header_with_models, named_models
from rig.pipeline import SOURCE, Pipeline
from rig.recording.header import Header
from rig.recording.reader import Recording
from rig.recording.recorder import Recorder
from rig.recording.writer import RecordingWriter, explaining_write_failure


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
) -> Iterator[RecordingWriter]:
    """Decode and record what is published. The recording is complete if the source "loop" ends cleanly.

    `source` is the recording that is replayed or tracked again; its animals are not published.
    An almost full disk is an error, unless there is `when_full` to bring the work to its end.
    Stages that need poses join `pose_takers`, for a caller whose poses do not go over the bus.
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
    with explaining_write_failure(path):
        writer = RecordingWriter(path, header)
        with closing(Recorder(writer, ring, ("loop", SOURCE))) as recorder:

            def record(message: Message) -> None:
                recorder.handle(message)
                recorder.store_images()
                if (
                    recorder.flush_if_due(time.perf_counter())
                    and shutil.disk_usage(path.parent).free < reserve
                ):
                    if when_full is None:
                        raise RigError(f"The disk is almost full, so {path} is incomplete. Free some space.")
                    when_full()

            bus.subscribe(Recorder.TOPICS, record)
            bus.subscribe(stages.topics, stages.handle)
            checks = bus.publisher("checks")
            if source and (text := missing_plugins_warning(source.settings, header.settings)):
                checks.publish(Event(time_s=0.0, kind="plugin_missing", level="warning", text=text))
            yield writer
            # The tracker's own poses are in our units, and the checks know only a larva's size and speed.
            if header.made_by == "import" and header.settings.subject.has_tail:
                for text in doubts_about_poses(writer.first_rows("poses", POSE_COLUMNS, POSES_JUDGED)):
                    checks.publish(Event(time_s=0.0, kind="units", level="warning", text=text))
