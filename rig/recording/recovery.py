"""One clean file from a recording that was cut off, and from any later parts of it."""

import dataclasses
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Drop, Event
from rig.errors import RigError
from rig.files.outputs import new_file
from rig.progress import Progress, no_progress
from rig.recording.layout import Columns, tables_with, to_columns
from rig.recording.reader import BLOCK_ROWS, Recording, parts_of
from rig.recording.writer import RecordingWriter, explaining_write_failure

_ROWS_AT_RISK = 16  # at a table's end, in the steps by which an unreadable tail is given up


def recover(path: Path, out: Path, progress: Progress = no_progress) -> None:
    """Write one clean copy of a run's parts. They are only read; what cannot be read counts as dropped."""
    with ExitStack() as cleanup:
        paths = parts_of(cleanup.enter_context(Recording(path)))
        parts = [cleanup.enter_context(Recording(each)) for each in paths]
        if not parts[-1].complete and parts[-1].is_growing():
            raise RigError(f"{parts[-1].path} is still being written. Wait for its run to end.")
        header = dataclasses.replace(parts[0].header, source=parts[0].path.name, run_id="")
        with new_file(out):  # which removes a copy that fails halfway
            out.unlink()
            with explaining_write_failure(out), RecordingWriter(out, header) as writer:
                tables = tables_with(header.components)
                lost = [drop for table in tables for drop in _copy_table(parts, table, writer)]
                for kind in header.video_shapes:
                    lost += _copy_video(parts, kind, writer, progress)
                if lost:
                    writer.append("drops", to_columns(lost))
                writer.append("events", to_columns([_account(parts)]))


def _copy_table(parts: list[Recording], table: str, writer: RecordingWriter) -> Iterator[Drop]:
    """A part may begin with rows that the one before it saved in its last moment."""
    copied: deque[NDArray[np.uint64]] = deque(maxlen=2)
    for part in parts:
        earlier, count = np.concatenate([np.empty(0, np.uint64), *copied]), part.count(table)
        for start in range(0, count, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, count)
            block = _readable(part, table, start, stop)
            if unread := stop - start - len(block["time_s"]):
                last_s = float(block["time_s"].max(initial=0.0))
                yield Drop(time_s=last_s, what=table, first=stop - unread, count=unread)
            flat = pd.DataFrame({name: values for name, values in block.items() if values.ndim == 1})
            copied.append(pd.util.hash_pandas_object(flat, index=False).to_numpy().astype(np.uint64))
            is_new = ~np.isin(copied[-1], earlier)
            writer.append(table, {name: values[is_new] for name, values in block.items()})


def _readable(part: Recording, table: str, start: int, stop: int) -> Columns:
    for end in range(stop, start, -max(_ROWS_AT_RISK, (stop - start) // 16)):
        with suppress(RigError):
            return part.columns(table, rows=slice(start, end))
    return part.columns(table, rows=slice(0, 0))


def _copy_video(
    parts: list[Recording], kind: str, writer: RecordingWriter, progress: Progress
) -> Iterator[Drop]:
    total, done, last_frame = sum(part.count(f"video/{kind}") for part in parts), 0, -1
    for video in (part.video() for part in parts):
        index, kept = video.index[kind], []
        for row, frame in enumerate(index["frame"].tolist()):
            progress(done := done + 1, total)
            if frame <= last_frame:
                continue
            try:
                video.read(kind, row)  # only decompressing it shows that it is whole
                writer.append_pixels(kind, video.compressed(kind, row))
            except RigError:
                yield Drop(time_s=float(index["time_s"][row]), what="video", first=frame, count=1)
            else:
                kept.append(row)
                last_frame = frame
        writer.append(f"video/{kind}", {name: values[kept] for name, values in index.items()})


def _account(parts: list[Recording]) -> Event:
    last_s = max(float(part.columns("poses", "time_s")["time_s"].max(initial=0.0)) for part in parts)
    text = f"Recovered from {', '.join(part.path.name for part in parts)}."
    if parts[-1].complete:
        return Event(time_s=last_s, kind="recovered", text=text)
    return Event(time_s=last_s, kind="recovered", level="warning", text=f"{text} The run was cut off here.")
