"""What `beastrig import` does: reading another program's file, and recording what it holds."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from drivers.protocols import Frame
from rig import plugins
from rig.bus.messages import Animal, Drop, Event, Pose
from rig.config.loading import load_settings
from rig.errors import RigError
from rig.exchange.frame_times import Differences
from rig.exchange.kinds import FileFormat, configured, format_of
from rig.exchange.pose_animals import Numbering
from rig.exchange.pose_blocks import PoseBlocks, PoseTable
from rig.exchange.source import ImportedStream, SourceFile
from rig.exchange.stated import is_scale
from rig.exchange.stored_bouts import BOUTS_ONLY
from rig.files.cut_off import doubts_about_end
from rig.files.outputs import require_new
from rig.offline.recording import OfflineLoop
from rig.recording.header import Header
from rig.recording.layout import Columns
from rig.recording.precision import rounded, rounded_columns, rounded_table
from rig.subjects.kinds import with_animal_settings

_LONG_S = 7200  # of all animals together: enough bouts to pay for starting a worker


class Read(NamedTuple):
    """A file as its format has read it, with the header of its recording."""

    name: str
    kind: type[FileFormat]
    content: PoseTable | PoseBlocks | ImportedStream
    header: Header


def import_file(
    source: SourceFile, name: str | None, options: Sequence[str], overrides: Sequence[str], out: Path
) -> tuple[str, str]:
    """Make a recording of a file in the named format, or the one recognised. Returns its name and title."""
    require_new(out)
    source.scratch = out.absolute().parent
    with closing(source):
        name, kind, content, header = read_source(source, name, options, overrides)
        if isinstance(content, ImportedStream):
            _record_stream(content, source, kind.title, header, out)
        else:
            _record_poses(content, source, header, out)
    return name, kind.title


def read_source(
    source: SourceFile, name: str | None, options: Sequence[str], overrides: Sequence[str]
) -> Read:
    """Read a file, and record nothing. Its frame rate and pixel size are taken from the overrides."""
    overrides = [*overrides, "gantry.driver=none"]
    camera = load_settings(overrides=overrides).camera
    source.fps = camera.fps
    if any(override.startswith("camera.mm_per_px") for override in overrides):
        source.mm_per_px = camera.mm_per_px
    name, kind = format_of(source, name)
    reader = configured(name, kind, options)
    with source.expecting(kind.title):
        content = reader.read(source)
        for doubt in doubts_about_end(source.path):
            source.warn(doubt)
    if name not in plugins.built_in("format"):
        text = msgspec.json.encode({"name": name, "settings": reader.settings}).decode()
        source.events.append(Event(time_s=0.0, kind="format", text=text))
    elif not source.has_keypoints and (source.keypoints or source.min_confidence is not None):
        source.warn(f"--keypoint and --min-confidence have no effect on {kind.title}. Leave them out.")
    overrides += [f"camera.mm_per_px={source.mm_per_px}"] if source.mm_per_px else []
    if not isinstance(content, PoseTable | PoseBlocks | ImportedStream):
        raise RigError(f"The reader of {name} gave no poses. End it with: return source.poses(...)")
    if not is_scale(content.fps):
        raise RigError(
            f"The times in {source.path} make {content.fps:.3g} frames a second, which no camera gives. "
            "Check their unit, or give the rate with --fps."
        )
    header = Header(load_settings(kind.preset, overrides), content.fps, None, "import", source.path.name)
    return Read(name, kind, content, header)


def _record_poses(table: PoseTable | PoseBlocks, source: SourceFile, header: Header, out: Path) -> None:
    loop, ids = OfflineLoop(header), [animal.id for animal in table.animals]
    # Animals that are merely counted have no id, or they would be taken for those of another file.
    counted = any(ids == [str(first + n) for n in range(len(ids))] for first in (0, 1))
    with loop.recording(out, is_long_import=table.rows / table.fps > _LONG_S and (os.cpu_count() or 1) > 1):
        for number, details in enumerate(table.animals):
            animal = replace(details, animal=number, id="" if counted else details.id)
            animal = with_animal_settings(animal, header.settings)
            if header.settings.animal.id and len(ids) > 1:  # one id would make them one animal
                animal = replace(animal, id=f"{animal.id}-{number}")
            loop.bus.publish(animal)
        trials = table.trials if isinstance(table, PoseTable) else ()
        for message in (*source.events, *trials, *_missing_frames(table)):
            loop.bus.publish(message)
        if isinstance(table, PoseTable) and table.bouts_only:
            loop.bus.publish(BOUTS_ONLY)
            loop.keep_bouts(rounded_table(table.poses), source.progress)
        else:
            loop.segment_poses(map(rounded_columns, table.blocks()), table.rows, source.progress)


def _record_stream(stream: ImportedStream, source: SourceFile, title: str, header: Header, out: Path) -> None:
    def items() -> Iterator[Any]:
        with source.expecting(title):  # which must not take a failure to write for the file's fault
            yield from source.events
            yield from stream.items

    header = dataclasses.replace(header, video_shapes=stream.video_shapes, components=stream.components)
    loop = OfflineLoop(header)
    with loop.recording(out):
        for item in items():
            if isinstance(item, Frame):
                loop.video.send(item, "aligned", item.pixels, keep=True)
            elif isinstance(item, tuple):
                loop.writer.append(*item)
            elif isinstance(item, Animal):
                loop.bus.publish(with_animal_settings(item, header.settings))
            else:
                loop.bus.publish(rounded(item) if isinstance(item, Pose) else item)
        loop.bus.end(stream.end_s)


def _missing_frames(table: PoseTable | PoseBlocks) -> Iterator[Drop]:
    """The frames that the first animal skips within its sequences."""
    differences, sequences, counts = Differences(), Numbering(), Counter[float]()
    skips: list[Columns] = []
    for poses in table.blocks():
        if (first := poses["animal"] == 0).any():
            frames = poses["frame"][first]
            steps = differences.of(frames.astype(float), sequences.of(poses["sequence"][first]))
            sizes, times = np.unique(steps[np.isfinite(steps)], return_counts=True)
            counts.update(dict(zip(sizes.tolist(), times.tolist(), strict=True)))
            own = {"time_s": poses["time_s"][first], "frame": frames, "step": steps}
            skips.append({name: values[steps > 1] for name, values in own.items()})
    if not counts:
        return
    # A table that keeps every nth frame has lost none.
    sizes, times = np.array(sorted(counts.items())).T
    usual = max(sizes[np.searchsorted(np.cumsum(times), times.sum() / 2)], 1)
    for own in skips:
        after = (values[own["step"] >= usual + 1].tolist() for values in own.values())
        for time_s, frame, step in zip(*after, strict=True):
            yield Drop(time_s=time_s, what="camera", first=int(frame - step + usual), count=int(step - usual))
