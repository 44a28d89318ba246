"""The decoders and the recorder behind a loop, all in one process."""

import dataclasses
import math
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from rig.bus.messages import Animal, Event, Message
from rig.bus.publisher import Deliver, LocalBus, Publisher
from rig.bus.ring import PixelRing
from rig.decoders import Decoders
from rig.errors import RigError
from rig.files.plausibility import POSE_COLUMNS, POSES_JUDGED, doubts_about_poses
from rig.frame_decoders import FrameDecoders, check_frame_models
from rig.modelling.slots import named_models, renewal_model_of
from rig.prey import PreyWatch, looks_for_prey
from rig.recording.header import Header
from rig.recording.recorder import Recorder
from rig.recording.size import reserve_bytes
from rig.recording.writer import RecordingWriter, explaining_write_failure


@contextmanager
def recording_to(
    path: Path,
    header: Header,
    bus: LocalBus,
    ring: PixelRing | None = None,
    now_s: Callable[[], float] = lambda: math.nan,
    animals: Iterable[Animal] = (),
    when_full: Callable[[], None] | None = None,
    pose_takers: list[Deliver] | None = None,
) -> Iterator[RecordingWriter]:
    """Decode and record what is published. The recording is complete if the source "loop" ends cleanly.

    `animals` are those that the decoders should know of, but that will not be published.
    An almost full disk is an error, unless there is `when_full` to bring the work to its end.
    The decoders that need poses join `pose_takers`, for a caller whose poses do not go over the bus.
    """
    header = dataclasses.replace(header, models=named_models(header.settings, header.models))
    publisher = bus.publisher("decoder")
    decoders = Decoders(header.settings, header.models, publisher, now_s)
    takers = _decode_poses(header, bus, publisher, ring, now_s)
    for animal in animals:
        for take in (decoders.handle, *takers):
            take(animal)
    if pose_takers is not None:
        pose_takers += takers
    reserve = 5 * reserve_bytes(header.settings)  # it may run many times faster than real time
    with explaining_write_failure(path):
        writer = RecordingWriter(path, header)
        with closing(Recorder(writer, ring, ("loop", "decoder"))) as recorder:

            def record(message: Message) -> None:
                recorder.handle(message)
                recorder.store_pictures()
                if (
                    recorder.flush_if_due(time.perf_counter())
                    and shutil.disk_usage(path.parent).free < reserve
                ):
                    if when_full is None:
                        raise RigError(f"The disk is almost full, so {path} is incomplete. Free some space.")
                    when_full()

            bus.subscribe(Recorder.TOPICS, record)
            if ring and looks_for_prey(header):
                bus.subscribe(PreyWatch.TOPICS, PreyWatch(header, ring, bus.publisher("decoder")).handle)
            bus.subscribe(Decoders.TOPICS, decoders.handle)
            yield writer
            if header.made_by == "import" and header.settings.tracking.subject != "mouse":
                # The tracker's own poses are in our units, and so are MoSeq's.
                checks = bus.publisher("checks")
                for text in doubts_about_poses(writer.first_rows("poses", POSE_COLUMNS, POSES_JUDGED)):
                    checks.publish(Event(time_s=0.0, kind="units", level="warning", text=text))


def _decode_poses(
    header: Header, bus: LocalBus, publisher: Publisher, ring: PixelRing | None, now_s: Callable[[], float]
) -> list[Deliver]:
    """Subscribe the decoders that need every pose, and return them."""
    settings, models = header.settings, header.models
    check_frame_models(settings, header.fps, models)
    frames = FrameDecoders(settings, models, publisher, now_s)
    frames.begin(header.fps, ring)
    bus.subscribe(FrameDecoders.topics(settings, models), frames.handle)
    if not (renewal := renewal_model_of(models)):
        return [frames.handle]
    from rig.forecasts import Forecasts

    forecasts = Forecasts(settings, renewal, publisher, now_s)
    forecasts.begin(header)
    bus.subscribe(Forecasts.TOPICS, forecasts.handle)
    bus.subscribe(Forecasts.OVERHEARD, forecasts.overhear)
    return [frames.handle, forecasts.handle]
