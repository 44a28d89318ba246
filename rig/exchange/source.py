"""What a format's reader is given, and what it gives back."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from msgspec.structs import replace
from numpy.typing import ArrayLike, NDArray

from drivers.protocols import Frame
from rig import plugins
from rig.bus.messages import Animal, Event, Message, Pose, Trial
from rig.errors import RigError
from rig.exchange.angles import Floats
from rig.exchange.frame_times import TimeSteps
from rig.exchange.plausibility import EYE_COLUMNS
from rig.exchange.pose_blocks import PoseBlocks, PoseTable, Spool, measured_in, with_defaults
from rig.files.text import read_json
from rig.files.workbooks import Page, open_table
from rig.progress import Progress, no_progress
from rig.recording.layout import TAIL_COLUMNS, columns_of
from tracking.pose import PoseStatus

Columns = dict[str, NDArray[Any]]

POSES_PAGE = Page("poses", r"(?:x|heading|tail ?\d+) ?(?:mm|px|deg|rad)|bodyparts")
_SHORTEST_TAIL_MM, _USUAL_TAIL_MM, _LONGEST_TAIL_MM = 1.0, 3.0, 6.0
_START_CHARACTERS = 200_000
_JSON_START = re.compile(r"(?:\s|(?://|#).*|/\*(?s:.*?)\*/)*+\{")


@dataclass(frozen=True)
class ImportedStream:
    """Content that is read as it is recorded: messages, aligned crops, and (table, columns) to append."""

    fps: float
    end_s: float
    items: Iterable[Message | Frame | tuple[str, Columns]]
    video_shapes: dict[str, tuple[int, int]] = field(default_factory=dict)  # as in the Header
    components: int = 0  # likewise


@dataclass
class SourceFile:
    """A file being imported: its content, the user's options for it, and the notes for the user."""

    path: Path
    fps: float | None = None
    mm_per_px: float | None = None
    keypoints: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the file's names, by role
    min_confidence: float | None = None
    progress: Progress = no_progress  # for a stream to call
    events: list[Event] = field(default_factory=list)
    most_rows: int | None = None  # if set, a reader may stop after about so many, and set `total_frames`
    total_frames: int | None = None
    taken: dict[str, list[str]] = field(default_factory=dict)  # the file's columns or keypoints, by our names
    left_out: list[str] = field(default_factory=list)
    scratch: Path | None = None  # the folder where the poses of a long file wait
    has_keypoints: bool = False  # its poses were made from keypoints

    @cached_property
    def is_hdf5(self) -> bool:
        """Whether it is an HDF5 file."""
        return bool(h5py.is_hdf5(self.path))

    @cached_property
    def hdf5(self) -> h5py.File:
        """The HDF5 file, open until `close`."""
        return h5py.File(self.path)

    @cached_property
    def text_start(self) -> str:
        """Its first 200,000 characters, however encoded or gzipped, or a workbook's as CSV. Else empty."""
        with suppress(RigError), open_table(self.path, POSES_PAGE) as text:
            return "" if self.is_hdf5 else text.read(_START_CHARACTERS)
        return ""

    @property
    def is_json(self) -> bool:
        """Whether it starts as a JSON object does, perhaps below comments."""
        return bool(_JSON_START.match(self.text_start))

    @cached_property
    def json(self) -> dict[str, Any]:
        """The JSON object that it holds. Empty for any other file."""
        return read_json(self.path) if self.is_json else {}

    def json_beside(self, name: str) -> dict[str, Any]:
        """The JSON object in another file of its folder. Empty if there is no such file."""
        beside = self.path.with_name(name)
        return read_json(beside) if beside.is_file() else {}

    def hdf5_has(self, *names: str) -> bool:
        """Whether it is an HDF5 file with all these groups or datasets."""
        return self.is_hdf5 and all(name in self.hdf5 for name in names)

    def table_has(self, pattern: str) -> bool:
        """Whether it is text but no JSON, and a regular expression is found in its start, in lower case."""
        return not self.is_json and bool(re.search(pattern, self.text_start.lower(), re.MULTILINE))

    def close(self) -> None:
        """Close the HDF5 file, if it was opened."""
        if "hdf5" in vars(self):
            self.hdf5.close()

    def note(self, text: str, level: Any = "info") -> None:
        """Tell the user what was assumed, once. The recording keeps the note."""
        if all(event.text != text for event in self.events):
            self.events.append(Event(time_s=0.0, kind="import", level=level, text=text))

    def warn(self, text: str) -> None:
        """Warn the user, once. The recording keeps the warning."""
        self.note(text, "warning")

    def require(self, *, fps: bool = False, mm_per_px: bool = False) -> None:
        """Refuse to go on without the frame rate or the pixel size, naming at once all that is lacking."""
        lacking = [("frame rate", "--fps")] * (fps and self.fps is None)
        lacking += [("pixel size", "--mm-per-px")] * (mm_per_px and self.mm_per_px is None)
        if lacking:
            what, options = (" and ".join(words) for words in zip(*lacking, strict=True))
            raise RigError(f"{self.path} does not state its {what}. Give {options}.")

    def needs_no_pixel_size(self) -> None:
        """For a file whose positions are in a unit of length: warn if the user gave a pixel size."""
        if self.mm_per_px is not None:
            self.warn(
                f"The file's positions are not in pixels, so --mm-per-px {self.mm_per_px:g} does not scale "
                "them. Leave it out, or correct the unit in the file."
            )

    def clock(self, frames: NDArray[Any]) -> Columns:
        """The columns `frame` and `time_s`, for a file that only counts frames."""
        self.require(fps=True)
        assert self.fps is not None
        if not (np.isfinite(frames).all() and (np.diff(frames) > 0).all()):
            raise RigError(f"{self.path} has frame numbers that are missing, repeated or out of order.")
        return {"frame": frames.astype(np.int64), "time_s": frames / self.fps}

    def timed_clock(self, times_s: Floats) -> tuple[NDArray[np.intp], Columns, float]:
        """For a file with its own times: the rows to keep, their `frame` and `time_s`, and the rate."""
        steps = TimeSteps()
        if self.fps is not None:
            rows, steps_s = np.arange(len(times_s)), np.diff(times_s)
            if (steps_s > 0).all():
                steps.add(steps_s)
            elif np.isfinite(times_s).any():
                self.warn(
                    f"The time fails to advance in {np.sum(~(steps_s > 0)):,} rows, so it shows neither lost "
                    "frames nor whether --fps is right. Each row counts as the next frame."
                )
            if doubt := steps.contradiction(self.fps):
                self.warn(doubt)
            return rows, self.clock(np.append(0, np.cumsum(steps.frames(steps_s, self.fps)))[rows]), self.fps
        rows = np.flatnonzero(times_s > np.fmax.accumulate(np.append(-np.inf, times_s[:-1])))
        steps.add(steps_s := np.diff(times_s[rows]))
        if not steps:
            count = "too few" if len(rows) else "no"
            raise RigError(f"{self.path} has {count} times to tell its frame rate by. Give it with --fps.")
        if skipped := len(times_s) - len(rows):
            self.warn(f"{skipped:,} rows were left out, as their time does not advance. --fps keeps them.")
        frames = np.append(0, np.cumsum(steps.frames(steps_s)))
        return rows, {"frame": frames, "time_s": times_s[rows]}, steps.fps()

    def place(self, x_px: Floats, y_px: Floats) -> Columns:
        """The position columns, from image pixels."""
        self.require(mm_per_px=True)
        assert self.mm_per_px is not None
        return {"x_px": x_px, "y_px": y_px, "x_mm": x_px * self.mm_per_px, "y_mm": -y_px * self.mm_per_px}

    def check_tail_length(self, length_mm: float) -> None:
        """Warn, once for all the animals, of a tail's length that no larva has."""
        warned = any(each.level != "info" and each.text.startswith("The tail is") for each in self.events)
        if not warned and (length_mm < _SHORTEST_TAIL_MM or length_mm > _LONGEST_TAIL_MM):
            better = self.mm_per_px and length_mm and self.mm_per_px * _USUAL_TAIL_MM / length_mm
            self.warn(
                f"The tail is {length_mm:.3g} mm long, but a larva's is about 3. Check the pixel size"
                + (f": --mm-per-px {better:.2g} would be plausible." if better else ".")
            )

    @contextmanager
    def expecting(self, what: str) -> Iterator[None]:
        """Turn the errors of a file that lacks a part, or holds anything in its place, into a RigError."""
        try:
            yield
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RecursionError) as error:
            cause = plugins.blame(error) or f"{type(error).__name__}: {str(error)[:200]}"
            raise RigError(
                f"{self.path} cannot be read as {what} ({cause}). "
                "Check that it is whole, and as its program wrote it."
            ) from error

    def poses(
        self,
        tracks: Mapping[str, Mapping[str, ArrayLike]],
        fps: float | None = None,
        bouts_only: bool = False,
        details: Animal | None = None,
        trials: Sequence[Trial] = (),
    ) -> PoseTable:
        """A reader's result, from each animal's columns by its id. One that was never seen is left out.

        The columns are those of the table `poses` that were measured, with `frame` and `time_s`, each of
        shape (frames,). `fps` is the file's own rate. `details` gives every animal's genotype and age.
        """
        blocks = self.poses_in_blocks([tracks], fps, details)
        poses = pd.DataFrame(next(blocks.blocks()))
        return PoseTable(poses, blocks.fps, blocks.animals, bouts_only, trials)

    def poses_in_blocks(
        self,
        blocks: Iterable[Mapping[str, Mapping[str, ArrayLike]]],
        fps: float | None = None,
        details: Animal | None = None,
    ) -> PoseBlocks:
        """As `poses`, for a long file. Each block has the tracks of one stretch of time, after the last."""
        self.require(fps=fps is None)
        fps = fps or self.fps
        assert fps is not None
        spool: Spool[dict[str, Columns]] = Spool(self.scratch)
        measured: dict[str, set[str]] = {}
        last_s: dict[str, float] = {}
        for tracks in blocks:
            checked = {name: _checked(track, last_s.get(name, -np.inf)) for name, track in tracks.items()}
            for name, track in checked.items():
                measured.setdefault(name, set()).update(measured_in(track))
                last_s[name] = track["time_s"].max(initial=last_s.get(name, -np.inf))
            spool.add(checked)
        rows, seen = Counter[str](), set()
        for checked in spool:
            rows.update({name: len(track["time_s"]) for name, track in checked.items()})
            seen |= {name for name, track in checked.items() if _valid(track, measured[name]).any()}
        if not seen:
            causes = (event.text for event in self.events if event.level == "warning")
            refusal = f"{self.path} holds no pose: in every frame the animal is missing or too unsure."
            raise RigError(" ".join([refusal, *causes]))
        if unseen := len(measured) - len(seen):
            self.note(f"{unseen} of {len(measured)} animals were never seen, and are left out.")
        measured = {name: columns for name, columns in measured.items() if name in seen}
        animals = [replace(details or Animal(time_s=0.0), id=name, group="") for name in measured]
        return PoseBlocks(lambda: _joined(spool, measured), sum(rows[name] for name in seen), fps, animals)


def _joined(blocks: Iterable[dict[str, Columns]], measured: dict[str, set[str]]) -> Iterator[Columns]:
    for tracks in blocks:
        parts = [
            _completed(tracks[name], columns, number)
            for number, (name, columns) in enumerate(measured.items())
            if name in tracks and len(tracks[name]["time_s"])
        ]
        if len(parts) > 1:  # as in a live run, a frame's animals follow each other
            order = np.argsort(np.concatenate([part["time_s"] for part in parts]), kind="stable")
            yield {name: np.concatenate([part.pop(name) for part in parts])[order] for name in list(parts[0])}
        else:
            yield from parts


def _checked(given: Mapping[str, ArrayLike], after_s: float) -> Columns:
    kinds = {column.name: column.dtype.kind for column in columns_of(Pose)}
    if unknown := given.keys() - kinds.keys():
        raise ValueError(f"its reader gave the column {min(unknown)}, which poses do not have")
    track = {name: np.asarray(each, float if kinds[name] == "f" else None) for name, each in given.items()}
    if not {"frame", "time_s"} <= track.keys() or len({each.shape for each in track.values()}) > 1:
        raise ValueError("its reader must give frame, time_s and the other columns, all of one length")
    if not (np.diff(track["time_s"], prepend=after_s) > 0).all():
        raise ValueError("its times do not rise")
    return track


def _valid(track: Columns, measured: set[str]) -> NDArray[np.bool_]:
    """`measured` are the columns that have a value anywhere in the file."""
    none = np.full(len(track["time_s"]), np.nan)
    if head := [name for name in ("x_mm", "y_mm", "heading_deg") if name in measured]:
        return np.asarray(np.all([np.isfinite(track.get(name, none)) for name in head], axis=0))
    body = [track[name] for name in (*TAIL_COLUMNS, *EYE_COLUMNS) if name in track]
    return np.asarray(np.any([np.isfinite(values) for values in (none, *body)], axis=0))


def _completed(track: Columns, measured: set[str], animal: int) -> Columns:
    valid = _valid(track, measured)
    poses = {"valid": valid, "status": np.where(valid, PoseStatus.VALID, PoseStatus.LOST)} | track
    for name in (name for name, values in track.items() if values.dtype.kind == "f" and name != "time_s"):
        poses[name] = np.where(valid & np.isfinite(track[name]), track[name], np.nan)
    return with_defaults(poses | {"animal": np.full(len(valid), animal)})
