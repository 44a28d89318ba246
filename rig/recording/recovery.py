"""One clean file from a recording that was cut off or damaged, and from any other parts of it.

In the copy, `drops` lists what was lost: `TABLE/COLUMN` for values that became NaN, `TABLE/*` for whole rows
that lost their time or something that cannot be NaN, and `video` for an image. `first` and `count` are rows
of the damaged file, or an image's frame. From a file of format 1 that was cut short, what lies before the cut
is saved unchecked.
"""

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from rig.bus.messages import Event
from rig.errors import RigError
from rig.files.outputs import new_file
from rig.files.text import require_file
from rig.progress import Progress, no_progress
from rig.recording.file import NotARecording, RecordingFile
from rig.recording.layout import stored_tables, to_columns
from rig.recording.parts import Parts
from rig.recording.reader import BLOCK_ROWS, Recording
from rig.recording.salvage import SalvagedFile
from rig.recording.verification import problems_in
from rig.recording.video import StoredVideo
from rig.recording.writer import RecordingWriter, explaining_write_failure

AnyParts = Parts[RecordingFile | SalvagedFile]


def recover(path: Path, out: Path, progress: Progress = no_progress) -> None:
    """Write one clean copy of a run's parts. They are only read; what is lost is listed in `drops`."""
    require_file(path)
    is_growing = False
    with suppress(RigError), Recording(path) as recording:
        is_growing = recording.is_growing()
    if is_growing:
        raise RigError(f"{path} is still being written. Wait for its run to end.")
    with closing(Parts(path, functools.partial(_open, progress))) as parts:
        first = parts.files[0]
        header = dataclasses.replace(first.header, source=first.path.name, run_id="")
        with new_file(out):  # which removes a copy that fails halfway
            out.unlink()
            with explaining_write_failure(out), RecordingWriter(out, header, first.created) as writer:
                for table in stored_tables(header):
                    for start in range(0, count := parts.count(table), BLOCK_ROWS):
                        writer.append(table, parts.columns(table, rows=slice(start, start + BLOCK_ROWS)))
                        writer.flush()
                        progress(min(start + BLOCK_ROWS, count), count)
                _copy_images(StoredVideo(parts), writer, progress)
                if lost := [drop for part in _salvaged(parts) for drop in part.losses]:
                    writer.append("drops", to_columns(lost))
                writer.append("events", to_columns(list(_account(parts))))


def _open(progress: Progress, path: Path) -> RecordingFile | SalvagedFile:
    """The file as it is if all of it is sound, or else what can be salvaged."""
    try:
        file = RecordingFile(path)
    except NotARecording:
        raise
    except RigError:
        return SalvagedFile(path, progress)
    try:
        if next(problems_in(file, progress), None) is None:
            return file
    except BaseException:
        file.close()
        raise
    file.close()
    return SalvagedFile(path, progress)


def _copy_images(video: StoredVideo, writer: RecordingWriter, progress: Progress) -> None:
    for kind, index in video.index.items():
        for row in range(count := len(index["frame"])):
            writer.append_pixels(kind, video.compressed(kind, row))
            progress(row + 1, count)


def _salvaged(parts: AnyParts) -> list[SalvagedFile]:
    return [part for part in parts.files if isinstance(part, SalvagedFile)]


def _account(parts: AnyParts) -> Iterator[Event]:
    last_s = float(parts.columns("poses", "time_s", rows=slice(-1, None))["time_s"].max(initial=0.0))
    warning = functools.partial(Event, time_s=last_s, kind="recovered", level="warning")
    yield from (warning(text=text) for text in parts.warnings)
    for part in _salvaged(parts):
        if part.lost_files:
            yield warning(text=f"{part.path.name} has lost its copy of {', '.join(part.lost_files)}.")
        if not part.is_checked:
            yield warning(text=f"{part.path.name} is damaged and has no checksums: values may be wrong.")
    text = f"Recovered from {', '.join(part.path.name for part in parts.files)}."
    if parts.files[-1].complete:
        yield Event(time_s=last_s, kind="recovered", text=text)
    else:
        yield warning(text=f"{text} The run was cut off here.")
