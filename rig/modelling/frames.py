"""Frames as every model of frames takes them: from a mouse's or a fish's recording, or from any table."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.tables import numbers, without_empty_rows
from rig.files.text import require_file
from rig.modelling.bouts import Column
from rig.modelling.frame_features import ALIGNED, POSTURE, Floats, follows, same_rate
from rig.modelling.inputs import (
    NAMES,
    GroupedInput,
    log_warning,
    read_named_table,
    short_names,
    to_bouts,
    warn_of_faulty,
)
from rig.modelling.model_file import TrainingInput
from rig.modelling.row_order import FRAME_KEYS, in_recorded_order, without_doubled_rows
from rig.progress import Progress
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording
from rig.recording.trials import in_faulty_trials

KEYS = ("animal", "animal_id", "group", "sequence")
_NOT_MOVEMENT = (*KEYS, "frame", "time_s", "valid", "trial", "label", "confidence", "state", "syllable")
_BLOCK_FRAMES = 512


@dataclass(frozen=True)
class FrameFile:
    """The frames of one recording or table."""

    path: Path
    name: str
    rows: pd.DataFrame  # one a frame, with each animal's together
    fps: float | None  # None for a table without times
    offered: list[str]  # the features that a fit takes unless others are named
    has_crops: bool = False
    lines: NDArray[np.int64] | None = None  # where a table's rows stood, before any sorting

    def require(self, features: Sequence[str], purpose: str) -> None:
        """Refuse a file that lacks the features which `purpose`, such as "this model", needs."""
        if list(features) == [ALIGNED]:
            if not self.has_crops:
                raise RigError(
                    f"{self.path} has no aligned crops, which {purpose} needs. Give a mouse's recording."
                )
            return
        if missing := [name for name in features if name not in self.rows or self.rows[name].isna().all()]:
            names = ", ".join(missing[:4]) + (", ..." if len(missing) > 4 else "")
            raise RigError(
                f"{self.path} has no measured {names}, which {purpose} needs. "
                "Check the column names, or fit a model to what was measured."
            )
        to_bouts(self.rows[list(features)], str(self.path)).require(list(features), purpose)

    def blocks(self, features: Sequence[str], every: int = 1) -> Iterator[Floats]:
        """The features in blocks of (frames, values), NaN where not measured. `every` skips blocks."""
        firsts = range(0, len(self.rows), _BLOCK_FRAMES * every)
        if list(features) == [ALIGNED]:
            with Recording(self.path) as recording:
                stored = recording.columns("video/aligned", "frame")["frame"]
                frames = self.rows["frame"].to_numpy()
                for first in firsts:
                    crops = crops_of(recording, stored, frames[first : first + _BLOCK_FRAMES])
                    yield crops.reshape(len(crops), -1)
            return
        values = self.rows[list(features)].to_numpy(np.float64)
        for first in firsts:
            yield values[first : first + _BLOCK_FRAMES]

    def training_input(self, blocks: Iterable[Floats]) -> TrainingInput:
        """What a model file keeps of it, given the numbers that were fitted."""
        digest = hashlib.sha256()
        for block in blocks:
            digest.update(block.tobytes())
        return TrainingInput(self.name, len(self.rows), digest.hexdigest())


@dataclass(frozen=True)
class Frames:
    """Several files' frames end to end. No model looks across the start of a sequence."""

    files: list[FrameFile]
    starts: NDArray[np.int64]  # each sequence's first row, then the number of rows
    animals: Column  # each row's, as in Bouts
    groups: Column

    def __len__(self) -> int:
        return len(self.animals)

    def require(self, features: Sequence[str], fps: float, purpose: str) -> None:
        """Refuse frames that lack the features or come at another rate. A table without times passes."""
        for file in self.files:
            file.require(features, purpose)
            if file.fps is not None and not same_rate(file.fps, fps):
                raise RigError(
                    f"{file.path} has {file.fps:.4g} frames a second, and {purpose} takes {fps:.4g}. "
                    "A model of frames holds for one rate only, so fit one for each."
                )

    def require_for_fit(self, features: Sequence[str], fps: float) -> None:
        """As `require`, for a fit to the features and rate of the first file."""
        self.require(features, fps, f"a fit with {self.files[0].name}" if len(self.files) > 1 else "the fit")

    def features_and_rate(self, columns: list[str]) -> tuple[list[str], float]:
        """The features and rate for a fit: the `columns` asked for, else those of the first file."""
        first = self.files[0]
        if first.fps is None or any(file.fps is None for file in self.files):
            raise RigError(
                "A table without a column time_s does not tell its frame rate. Give it with --fps."
            )
        if not (features := columns or first.offered):
            raise RigError(
                f"{first.path} has no posture, crops or columns of numbers to fit. Check the input."
            )
        return features, first.fps

    def blocks(self, features: Sequence[str], every: int = 1) -> Iterator[Floats]:
        """The `FrameFile.blocks` of each file in turn."""
        for file in self.files:
            yield from file.blocks(features, every)

    def reduce_into(
        self, out: NDArray[Any], features: list[str], reduce: Callable[[Floats], Floats], progress: Progress
    ) -> NDArray[Any]:
        """Fill and return `out`, which has a row for each frame, with `reduce` of each block."""
        done = 0
        for block in self.blocks(features):
            out[done : done + len(block)] = reduce(block)
            done += len(block)
            progress(done, len(self))
        return out

    def inputs(self, values: Floats) -> list[TrainingInput]:
        """What a model file keeps of each file, given the numbers that were fitted."""
        parts = np.split(values, np.cumsum([len(file.rows) for file in self.files])[:-1])
        return [file.training_input([part]) for file, part in zip(self.files, parts, strict=True)]


def column_names(columns: Sequence[str]) -> list[str]:
    """The names from --column as tables are read: in lower case, and each once."""
    return list(dict.fromkeys(name.lower() for name in columns))


def crops_of(recording: Recording, stored: NDArray[np.int64], frames: NDArray[np.int64]) -> Floats:
    """The aligned crops of rising `frames`; NaN for those that are not among the `stored`."""
    first, end = np.searchsorted(stored, [frames[0], frames[-1] + 1])
    crops = np.full((len(frames), *recording.header.video_shapes[ALIGNED]), np.nan)
    _, wanted, found = np.intersect1d(frames, stored[first:end], return_indices=True)
    if len(found):
        crops[wanted] = recording.aligned(slice(first, end))[found]
    return crops


def read_frames(
    inputs: Sequence[GroupedInput],
    fps: float | None = None,
    keep_faulty: bool = True,
    animal: Sequence[str] = (),
) -> Frames:
    """Read frames. A file's group is the one given, else its own. `fps` stands in for a table's times.

    Unless `keep_faulty`, the frames of a recording's faulty trials are left out, with a warning. `animal`
    is as for `read_rows`.
    """
    paths = [each.path for each in inputs]
    if fps is not None and not 0 < fps < 1e5:
        raise RigError(f"--fps cannot be {fps:g}. Give the frames a second, such as 30.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise RigError("A file is named twice, so its frames would count twice. Name each once.")
    files = [
        _read(path, name, fps, keep_faulty, animal)
        for path, name in zip(paths, short_names(paths), strict=True)
    ]
    starts, animals, groups, offset = [], [], [], 0
    for file, given in zip(files, inputs, strict=True):
        # A row that is wholly empty is a missing frame of the sequence around it.
        keys = file.rows.filter(KEYS).replace("", np.nan).ffill().bfill()
        own = to_bouts(keys, file.name, file.name if len(files) > 1 else "")
        starts.append(offset + np.union1d(own.starts[:-1], _after_skips(file)))
        # Nobody films two animals as one without saying so.
        animals.append(np.where(own.animals == "", file.name, own.animals))
        groups.append(np.full(len(own), given.group, object) if given.group else own.groups)
        offset += len(own)
    edges = np.concatenate([*starts, [offset]]).astype(np.int64)
    return Frames(files, edges, np.concatenate(animals), np.concatenate(groups))


def _after_skips(file: FrameFile) -> NDArray[np.int64]:
    if file.fps is None or not {"frame", "time_s"} <= set(file.rows):
        return np.empty(0, np.int64)
    steps = file.rows[["frame", "time_s"]].apply(pd.to_numeric, errors="coerce").diff().fillna(1 / file.fps)
    return np.flatnonzero(~follows(steps["frame"].to_numpy(), steps["time_s"].to_numpy(), file.fps))


def _read(path: Path, name: str, fps: float | None, keep_faulty: bool, animal: Sequence[str]) -> FrameFile:
    require_file(path)
    if h5py.is_hdf5(path):
        with Recording(path) as recording:
            if fps is not None and not same_rate(fps, recording.header.fps):
                raise RigError(f"{path} was filmed at {recording.header.fps:.4g} fps. Leave --fps out.")
            return _read_recording(recording, name, keep_faulty)
    doubts: list[str] = []
    rows = read_named_table(path, animal, keep_empty_rows=True)
    if any(key in rows for key in FRAME_KEYS):  # else a still animal's rows would look doubled
        rows = without_empty_rows(rows)
        rows = in_recorded_order(
            without_doubled_rows(rows, FRAME_KEYS, doubts.append), FRAME_KEYS, doubts.append
        )
    for doubt in doubts:
        log_warning(f"{path}: {doubt}")
    rows, lines = rows.reset_index(drop=True), rows.index.to_numpy()
    if fps is None and "time_s" in rows:
        steps_s = pd.Series(numbers(rows.set_axis(lines), "time_s", path)).diff()
        usual_s = steps_s[steps_s > 0].median()
        # The mean of the ordinary steps, since times may be rounded.
        fps = 1 / float(steps_s[steps_s.between(usual_s / 2, usual_s * 1.5)].mean()) if usual_s > 0 else None
    return FrameFile(path, name, rows, fps, _movement_columns(rows), lines=lines)


def _read_recording(recording: Recording, name: str, keep_faulty: bool) -> FrameFile:
    has_crops = ALIGNED in recording.header.video_shapes and recording.count("video/aligned") > 0
    is_scores = not has_crops and recording.count("components") > 0
    rows = recording.table("components" if is_scores else "poses")
    if not keep_faulty and (faulty := in_faulty_trials(recording.trials, rows["time_s"])).any():
        warn_of_faulty(str(recording.path), faulty, "frames")
        rows = rows[~faulty]
    if rows.empty:
        raise RigError(f"There are no frames in {recording.path}. `beastrig info` tells what it holds.")
    rows = rows.dropna(axis=1, how="all").sort_values("animal", kind="stable", ignore_index=True)
    offered = [ALIGNED] if has_crops else _movement_columns(rows if is_scores else rows.filter(POSTURE))
    animals = recording.table("animals").drop_duplicates("animal", keep="last").set_index("animal")
    for column, source in (("animal_id", "id"), ("group", "group")):
        rows[column] = animals[source].reindex(rows["animal"]).fillna("").to_numpy(str)
    return FrameFile(recording.path, name, rows, recording.header.fps, offered, has_crops)


def _movement_columns(rows: pd.DataFrame) -> list[str]:
    """Of a fish, the angles that were measured at least half as often as the best of them."""
    if TAIL_COLUMNS[0] in rows:
        counts = rows.filter(POSTURE).count()
        return [str(name) for name in counts.index[2 * counts >= max(counts.max(), 1)]]
    # A column of numbers with a stray word is offered too, to be refused by name and not passed over.
    names = (name for name in rows.columns if name not in _NOT_MOVEMENT and not name.startswith("unnamed"))
    return [name for name in names if _holds_numbers(rows[name])]


def _holds_numbers(cells: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(cells):
        return cells.dtype != bool and bool(cells.notna().any())
    is_decimal = cells.astype(str).str.fullmatch(r"[-+(]?\d*\.\d+(?:[eE][-+]?\d+)?[-)]?", na=False)
    return cells.name not in NAMES and bool(is_decimal.mean() > 0.5)
