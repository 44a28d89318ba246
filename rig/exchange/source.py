"""What a format's reader is given, and what it gives back."""

import json
import re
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
from rig.exchange.plausibility import EYE_COLUMNS
from rig.exchange.pose_table import PoseTable
from rig.files.text import open_text, read_text
from rig.progress import Progress, no_progress
from rig.recording.layout import TAIL_COLUMNS, columns_of
from tracking.pose import PoseStatus

Columns = dict[str, NDArray[Any]]

_SHORTEST_TAIL_MM, _LONGEST_TAIL_MM = 1.0, 10.0
_START_CHARACTERS = 200_000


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
        """Its first 200,000 characters, however encoded or gzipped. Empty if it is not text."""
        with suppress(RigError), open_text(self.path) as text:
            return "" if self.is_hdf5 else text.read(_START_CHARACTERS)
        return ""

    @property
    def is_json(self) -> bool:
        """Whether it starts as a JSON object does."""
        return self.text_start.lstrip().startswith("{")

    @cached_property
    def json(self) -> dict[str, Any]:
        """The JSON object that it holds. Empty for any other file."""
        return json.loads(read_text(self.path)) if self.is_json else {}

    def json_beside(self, name: str) -> dict[str, Any]:
        """The JSON object in another file of its folder. Empty if there is no such file."""
        beside = self.path.with_name(name)
        return json.loads(read_text(beside)) if beside.is_file() else {}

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

    def clock(self, frames: NDArray[Any]) -> Columns:
        """The columns `frame` and `time_s`, for a file that only counts frames."""
        self.require(fps=True)
        assert self.fps is not None
        if not (np.isfinite(frames).all() and (np.diff(frames) > 0).all()):
            raise RigError(f"{self.path} has frame numbers that are missing, repeated or out of order.")
        return {"frame": frames.astype(np.int64), "time_s": frames / self.fps}

    def timed_clock(self, times_s: Floats) -> tuple[NDArray[np.intp], Columns, float]:
        """For a file with its own times: the rows to keep, their `frame` and `time_s`, and the rate."""
        if self.fps is not None:
            rows = np.arange(len(times_s))
            return rows, self.clock(rows), self.fps
        rows = np.flatnonzero(times_s > np.fmax.accumulate(np.append(-np.inf, times_s[:-1])))
        if len(rows) < 2:
            raise RigError(f"{self.path} has too few times to tell its frame rate. Give it with --fps.")
        if skipped := len(times_s) - len(rows):
            self.warn(f"{skipped:,} rows were left out, as their time does not advance. --fps keeps them.")
        steps_s = np.diff(times_s[rows])
        steps = steps_s / np.median(steps_s)
        # On a steady clock a long step is dropped frames. On a ragged one it is only a late time stamp.
        steady = np.mean(np.abs(steps - 1) < 0.25) > 0.8
        counts = np.where(steps > (1.5 if steady else 5), np.rint(steps), 1)
        frames = np.append(0, np.cumsum(counts)).astype(np.int64)
        return rows, {"frame": frames, "time_s": times_s[rows]}, float(1 / steps_s[counts == 1].mean())

    def place(self, x_px: Floats, y_px: Floats) -> Columns:
        """The position columns, from image pixels."""
        self.require(mm_per_px=True)
        assert self.mm_per_px is not None
        return {"x_px": x_px, "y_px": y_px, "x_mm": x_px * self.mm_per_px, "y_mm": -y_px * self.mm_per_px}

    def check_tail_length(self, length_mm: float) -> None:
        """Warn, once for all the animals, of a tail's length that no larva has."""
        warned = any(each.level != "info" and each.text.startswith("The tail is") for each in self.events)
        if not warned and (length_mm < _SHORTEST_TAIL_MM or length_mm > _LONGEST_TAIL_MM):
            self.warn(f"The tail is {length_mm:.3g} mm long, but a larva's is about 3. Check the pixel size.")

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
        self.require(fps=fps is None)
        fps = fps or self.fps
        assert fps is not None
        completed = {name: _completed(_checked(track)) for name, track in tracks.items()}
        seen = {name: poses for name, poses in completed.items() if poses["valid"].any()}
        if not seen:
            raise RigError(f"{self.path} holds no pose: in every frame the animal is missing or too unsure.")
        if unseen := len(tracks) - len(seen):
            self.note(f"{unseen} of {len(tracks)} animals were never seen, and are left out.")
        for number, poses in enumerate(seen.values()):
            poses["animal"] = np.full(len(poses["valid"]), number)
        joined = {
            column.name: np.concatenate([poses.pop(column.name) for poses in seen.values()])
            for column in columns_of(Pose)
        }
        if len(seen) > 1:  # as in a live run, a frame's animals follow each other
            order = np.argsort(joined["time_s"], kind="stable")
            for name, values in joined.items():
                joined[name] = values[order]
        animals = [replace(details or Animal(time_s=0.0), id=name, group="") for name in seen]
        return PoseTable(pd.DataFrame(joined, copy=False), fps, animals, bouts_only, trials)


def _checked(given: Mapping[str, ArrayLike]) -> Columns:
    kinds = {column.name: column.dtype.kind for column in columns_of(Pose)}
    if unknown := given.keys() - kinds.keys():
        raise ValueError(f"its reader gave the column {min(unknown)}, which poses do not have")
    track = {name: np.asarray(each, float if kinds[name] == "f" else None) for name, each in given.items()}
    if not {"frame", "time_s"} <= track.keys() or len({each.shape for each in track.values()}) > 1:
        raise ValueError("its reader must give frame, time_s and the other columns, all of one length")
    if not (np.diff(track["time_s"]) > 0).all():
        raise ValueError("its times do not rise")
    return track


def _completed(track: Columns) -> Columns:
    rows = len(track["time_s"])
    measured = {name: np.isfinite(values) for name, values in track.items() if values.dtype.kind == "f"}
    present = {name: finite for name, finite in measured.items() if finite.any()}
    valid = np.zeros(rows, bool)
    if head := [present[name] for name in ("x_mm", "y_mm", "heading_deg") if name in present]:
        valid = np.all(head, axis=0)
    elif body := [present[name] for name in (*TAIL_COLUMNS, *EYE_COLUMNS) if name in present]:
        valid = np.any(body, axis=0)
    poses = {"valid": valid, "status": np.where(valid, PoseStatus.VALID, PoseStatus.LOST)}
    for column in columns_of(Pose):
        if column.name in measured and column.name != "time_s":
            poses[column.name] = np.where(valid & measured[column.name], track[column.name], np.nan)
        elif column.name in track:
            poses[column.name] = track[column.name]
        elif column.name not in poses:
            dtype = object if column.dtype.kind == "S" else column.dtype
            poses[column.name] = np.broadcast_to(np.array(column.default, dtype), rows)
    return poses
