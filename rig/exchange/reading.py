"""What every reader is given, and what it gives back."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Animal, Event, Pose, Trial
from rig.errors import RigError
from rig.exchange.pose_table import PoseTable
from rig.recording.layout import TAIL_COLUMNS, columns_of
from tracking.pose import PoseStatus

Floats = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]

EYE_COLUMNS = ["eye_left_deg", "eye_right_deg"]
_PLAUSIBLE_TAIL_MM = (1.0, 10.0)


@dataclass
class Reading:
    """One file being read. It holds what the user said of it, and gathers what the user must be told."""

    path: Path
    fps: float | None = None
    mm_per_px: float | None = None
    keypoints: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the file's names, by role
    min_confidence: float | None = None
    said: list[Event] = field(default_factory=list)

    def note(self, text: str, level: Any = "info") -> None:
        if all(event.text != text for event in self.said):
            self.said.append(Event(time_s=0.0, kind="import", level=level, text=text))

    def warn(self, text: str) -> None:
        self.note(text, "warning")

    def require(self, *, fps: bool = False, mm_per_px: bool = False) -> None:
        """Ask at once for all that the file lacks."""
        lacking = [("frame rate", "--fps")] * (fps and self.fps is None)
        lacking += [("pixel size", "--mm-per-px")] * (mm_per_px and self.mm_per_px is None)
        if lacking:
            what, options = (" and ".join(words) for words in zip(*lacking, strict=True))
            raise RigError(f"{self.path} does not state its {what}. Give {options}.")

    def clock(self, frames: NDArray[Any]) -> Columns:
        """The frame and time columns of a file that only counts frames."""
        assert self.fps is not None
        if not (np.isfinite(frames).all() and (np.diff(frames) > 0).all()):
            raise RigError(f"{self.path} has frame numbers that are missing, repeated or out of order.")
        return {"frame": frames.astype(np.int64), "time_s": frames / self.fps}

    def timed_clock(self, times_s: Floats) -> tuple[NDArray[np.intp], Columns, float]:
        """For a file with times of its own: the rows to keep, their frame and time columns, and the rate."""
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
        assert self.mm_per_px is not None
        return {"x_px": x_px, "y_px": y_px, "x_mm": x_px * self.mm_per_px, "y_mm": -y_px * self.mm_per_px}

    def check_tail_length(self, length_mm: float) -> None:
        """One warning speaks for all the animals."""
        absurd = length_mm < _PLAUSIBLE_TAIL_MM[0] or length_mm > _PLAUSIBLE_TAIL_MM[1]
        if absurd and not any(
            event.text.startswith("The tail is") for event in self.said if event.level != "info"
        ):
            self.warn(f"The tail is {length_mm:.3g} mm long, but a larva's is about 3. Check the pixel size.")

    @contextmanager
    def expecting(self, what: str) -> Iterator[None]:
        """Another program's file may lack any part, or hold anything in its place."""
        try:
            yield
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RecursionError) as error:
            raise RigError(
                f"{self.path} cannot be read as {what} ({type(error).__name__}: {str(error)[:200]}). "
                "Check that it is whole, and as its program wrote it."
            ) from error


@dataclass(frozen=True)
class Imported:
    table: PoseTable
    bouts_only: bool = False  # each sequence of poses is one bout, and the rests were not stored
    animals: Sequence[Animal] = ()  # where the file says more of them than id and group
    trials: Sequence[Trial] = ()


def tail_columns(tail_deg: Floats) -> Columns:
    return dict(zip(TAIL_COLUMNS, tail_deg.T, strict=True))


def pose_table(reading: Reading, tracks: Mapping[str, Columns], fps: float) -> PoseTable:
    """From each animal's measured columns, by its id. An animal that was never seen is left out."""
    seen = {name: poses for name, track in tracks.items() if (poses := _completed(track))["valid"].any()}
    if not seen:
        raise RigError(f"{reading.path} holds no pose: in every frame the animal is missing or too unsure.")
    if unseen := len(tracks) - len(seen):
        reading.note(f"{unseen} of {len(tracks)} animals were never seen, and are left out.")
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
    return PoseTable(pd.DataFrame(joined, copy=False), fps, list(seen), [""] * len(seen))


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
