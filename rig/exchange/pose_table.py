"""A table in our pose columns, completed to the columns of a recording.

It is read twice, a block at a time: from the file, to check it and learn what it holds, and from a spool.
"""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.empty_rows import EmptyRows
from rig.exchange.frame_times import Differences, TimeSteps
from rig.exchange.plausibility import EYE_COLUMNS
from rig.exchange.pose_animals import Numbering, PoseAnimals, TextColumns, places_of
from rig.exchange.pose_blocks import PoseBlocks, Spool, measured_in, with_defaults
from rig.exchange.pose_blocks import PoseTable as PoseTable
from rig.exchange.pose_columns import ANGLES, PoseColumns
from rig.exchange.source import POSES_PAGE, SourceFile
from rig.exchange.stated import tell_of_moved_times
from rig.files.tables import BLOCK_CHARACTERS, line_of, read_blocks
from rig.files.workbooks import open_table
from rig.recording.layout import TAIL_COLUMNS, Columns
from tracking.pose import PoseStatus

_ROW_LABELS = ("time_s", "frame", "sequence", "group")
_PLACE = ("x_mm", "y_mm", "x_px", "y_px", "along_mm")
_MIXED = 0.2  # the share of rows that go back to an earlier sequence, above which sequences take turns
_SLOW_FPS, _SLOWEST_FPS = 2.0, 0.9  # a file at 500 and at 900 fps, if milliseconds are taken for seconds


def read_pose_table(path: Path, fps: float | None = None, mm_per_px: float | None = None) -> PoseTable:
    """Read a pose table. Times come from `fps` if given, else from time_s; `mm_per_px` scales pixels."""
    return read_poses(SourceFile(path, fps, mm_per_px)).whole()


def read_poses(source: SourceFile, block_characters: int = BLOCK_CHARACTERS) -> PoseBlocks:
    """Read a pose table of any length."""
    tables = read_blocks(source.path, TextColumns(), page=POSES_PAGE, characters=block_characters)
    reader = None
    with closing(tables):
        for table in tables:
            reader = reader or _Reader(source, table)
            reader.take(table)
            if source.most_rows and reader.rows >= source.most_rows:
                if next(tables, None) is not None:
                    source.total_frames = count_lines(source)
                break
            source.progress(0, reader.rows)  # the total grows as the file is read
    assert reader  # a table with no rows was refused
    return reader.finish()


def count_lines(source: SourceFile) -> int:
    """The lines of a table, for an estimate of its length."""
    with open_table(source.path, POSES_PAGE) as text:
        return sum(part.count("\n") for part in iter(lambda: text.read(BLOCK_CHARACTERS), ""))


class _Reader:
    def __init__(self, source: SourceFile, first: pd.DataFrame) -> None:
        self._source, self._names, self.rows = source, list(map(str, first)), 0
        self._animals = PoseAnimals(source, first)
        self._columns = PoseColumns(source, first, self._animals.columns)
        self._sequences, self._stretches = Numbering(), Numbering()
        self._time_steps, self._frame_steps, self._steps = Differences(), Differences(), TimeSteps()
        self._pauses, self._animal_rows, self._stretch_rows = Differences(), Differences(), Differences()
        self._returns, self._overlaps, self._first_frame = 0, False, np.inf
        self._spool: Spool[Columns] = Spool(source.scratch)
        self._measured: set[str] = set()
        self._first_s, self._stalls, self._stall_line = np.inf, 0, 0
        if "valid" not in first and self._columns.found.keys() <= {"time_s", "frame"}:
            raise self._no_pose()
        if source.fps is None and "time_s" not in self._columns.found:
            advice = self._columns.advice or "Add one."
            raise RigError(f"{source.path} has no time_s column. {advice} Or give the frame rate with --fps.")
        # Where rows name their frame or their animal, one that is wholly empty is only spacing.
        is_bare = not self._animals.columns and source.taken.keys().isdisjoint(_ROW_LABELS)
        self._empty_rows = EmptyRows(source.path) if is_bare else None

    def take(self, table: pd.DataFrame) -> None:
        """Check a block, and keep it."""
        table = self._empty_rows.restored(table) if self._empty_rows else table
        poses, none = self._columns.read(table), np.full(len(table), np.nan)
        poses["animal"] = self._animals.of(table)
        poses["sequence"] = (
            self._sequences.of(table["sequence"]) if "sequence" in table else 0 * poses["animal"]
        )
        stretches = self._stretches.of((poses["animal"] << 32) + poses["sequence"])
        times_s, frames = poses.setdefault("time_s", none), poses.get("frame")
        steps_s = self._time_steps.of(times_s, stretches)
        # A sequence's first row follows the animal's last, so the pause between them is kept.
        pauses_s = self._pauses.of(times_s, poses["animal"])
        poses["step_s"] = np.where(np.isnan(steps_s) | (pauses_s > 0), pauses_s, steps_s)
        if self._source.fps is not None and frames is None and "sequence" in table:
            rows = self.rows + np.arange(len(table), dtype=float)
            returns = self._stretch_rows.of(rows, stretches) > self._animal_rows.of(rows, poses["animal"])
            self._returns += int(returns.sum())
            self._overlaps |= bool((returns & (pauses_s < 0)).any())
        wrong = np.zeros(len(table), bool) if frames is None else ~(np.abs(frames) < 2**53)
        if self._source.fps is None:
            wrong |= (steps_s <= 0) | np.isnan(times_s)
        elif frames is not None:
            frame_steps = self._frame_steps.of(frames, stretches)
            wrong |= frame_steps <= 0
            steps_s = steps_s / np.where(wrong, np.nan, frame_steps)
        elif (stalled := steps_s <= 0).any():
            self._stalls += int(stalled.sum())
            self._stall_line = self._stall_line or line_of(table, int(np.argmax(stalled)))
        if wrong.any():
            row = int(np.argmax(wrong))
            cause = self._out_of_order(times_s[row], 0 if frames is None else frames[row])
            raise RigError(f"{self._source.path}, line {line_of(table, row)}: {cause}")
        self._steps.add(steps_s)
        self._first_s = np.fmin.reduce(times_s, initial=self._first_s)
        self._first_frame = 0 if frames is None else frames.min(initial=self._first_frame)
        self._measured |= measured_in(poses)
        self._spool.add(poses)
        self.rows += len(table)

    def finish(self) -> PoseBlocks:
        """The poses of all the blocks."""
        if "valid" not in self._names and self._measured.isdisjoint(["x_mm", "y_mm", *ANGLES]):
            raise self._no_pose()
        if self._overlaps or self._returns > _MIXED * self.rows:
            raise RigError(
                f"{self._source.path}: one animal's sequences take turns, so its rows cannot be counted as "
                "frames. Add a frame column, or sort the rows by sequence. If they are of several animals, "
                "name those in an animal column."
            )
        if self._columns.advice:
            self._source.warn(f"Not every column was read. {self._columns.advice}")
        if self._empty_rows:
            self._empty_rows.tell(self._source)
        if "x_mm" in self._measured and "x_px" not in self._measured:
            self._source.needs_no_pixel_size()
        fps = self._fps()
        tell_of_moved_times(self._source, self._first_s, self._first_frame)
        animals, self._places = self._animals.finish()
        return PoseBlocks(self._blocks, self.rows, fps, animals)

    def _out_of_order(self, time_s: float, frame: float) -> str:
        """Why a row has no place in time, and what to do."""
        is_timed = self._source.fps is None
        if not abs(frame) < 2**53:
            return "the frame's number is missing or too large. Mend it, or take the row out."
        if is_timed and np.isnan(time_s):
            return "the time is missing. Fill it in, take the row out, or give the frame rate with --fps."
        return (
            f"the {'time' if is_timed else 'frame'} is not after the one before. Sort the rows and take out "
            "repeated ones, or tell their animals apart in an animal column, or their stretches in a "
            "sequence column." + " If the times were rounded too far, give --fps." * is_timed
        )

    def _no_pose(self) -> RigError:
        return RigError(
            f"{self._source.path} has no pose to read. It needs x_mm and y_mm, heading_deg, or tail_00_deg "
            f"and up; its columns are {', '.join(self._names[:12])}. {self._columns.advice}".strip()
        )

    def _fps(self) -> float:
        source, steps = self._source, self._steps
        if source.fps is not None:
            if self._stalls:
                source.warn(
                    f"The time fails to advance in {self._stalls:,} rows, first at line {self._stall_line}. "
                    "With --fps each row counts as the next frame. If they are out of order, sort them; if "
                    "they are of several animals, name those in an animal column."
                )
            elif doubt := steps.contradiction(source.fps):
                source.warn(doubt)
            return source.fps
        if not steps:
            raise RigError(f"{source.path} has too few rows to tell its frame rate. Give it with --fps.")
        if (fps := steps.fps()) <= _SLOW_FPS:
            doubt = (
                f"{self._columns.found['time_s'].column} advances by {1 / fps:.4g} s a row, as if it held "
                "milliseconds or frame numbers. For milliseconds, call the column time_ms; or give --fps."
            )
            if fps < _SLOWEST_FPS:
                raise RigError(f"{source.path}: {doubt}")
            source.warn(doubt)
        return fps

    def _blocks(self) -> Iterator[Columns]:
        sequences = places_of(list(self._sequences.numbers) or [""])
        last_frames = np.full(len(self._places), -1)
        for poses in self._spool:
            if "frame" not in poses:
                poses["frame"] = self._counted_frames(poses, last_frames)
            if self._source.fps is not None:
                poses["time_s"] = poses["frame"] / self._source.fps
            poses["frame"] = poses["frame"].astype(np.int64)
            poses["animal"], poses["sequence"] = self._places[poses["animal"]], sequences[poses["sequence"]]
            self._mark_validity(poses)
            yield with_defaults(poses)

    def _counted_frames(self, poses: Columns, last_frames: np.ndarray) -> np.ndarray:
        """Each animal's rows are counted, and so are the frames that its times skip."""
        animals, steps_s = poses["animal"], poses["step_s"]
        counts = np.ones(len(animals), np.int64)
        if self._steps and not self._stalls:
            counts = self._steps.frames(steps_s, self._source.fps)
            numbers, rows = np.unique(animals, return_index=True)
            rows = rows[last_frames[numbers] < 0]  # of an animal that may have come late
            late = np.nan_to_num((poses["time_s"][rows] - self._first_s) * self._steps.fps())
            counts[rows] += np.rint(late.clip(max=2**40)).astype(np.int64)
        frames = last_frames[animals] + pd.Series(counts).groupby(animals).cumsum().to_numpy()
        np.maximum.at(last_frames, animals, frames)
        return np.asarray(frames)

    def _mark_validity(self, poses: Columns) -> None:
        rows = len(poses["time_s"])
        if head := [name for name in ("x_mm", "y_mm", "heading_deg") if name in self._measured]:
            valid = np.all([np.isfinite(poses[name]) for name in head], axis=0)
        else:
            body = [np.isfinite(poses[name]) for name in (*TAIL_COLUMNS, *EYE_COLUMNS) if name in poses]
            valid = np.any([np.zeros(rows, bool), *body], axis=0)
        valid &= poses.get("valid", True)
        stated = poses.get("status", np.full(rows, np.nan))
        may_have_place = np.isin(stated, [PoseStatus.ROLLED, PoseStatus.HEAD_CUT, PoseStatus.PLACE_ONLY])
        for names, kept in ((ANGLES, valid), (_PLACE, valid | may_have_place)):
            if not kept.all():
                poses |= {name: np.where(kept, poses[name], np.nan) for name in names if name in poses}
        reason = np.where(may_have_place, stated, PoseStatus.LOST)
        poses["valid"], poses["status"] = valid, np.where(valid, PoseStatus.VALID, reason).astype(int)
