"""Each animal's keypoints by frame, from a table whose header is understood."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import Floats, from_image
from rig.exchange.formats.deeplabcut.header import LEVELS, Header, find_header
from rig.exchange.frame_times import TimeSteps
from rig.exchange.keypoints import Track
from rig.exchange.pandas_hdf import column_names, find_frame, read_frame, row_count, unread_names
from rig.exchange.source import SourceFile
from rig.exchange.stated import take_rate, tell_of_moved_times

# The names of a column of frame numbers, the surest first. pandas leaves its own without one.
_FRAMES = (r"frames?([ _]?(idx|index|number|num|no|id))?|fnum", "coords|index", r"x|\.\.\.1|")
_ANIMALS = r"individuals?|(animal|fish|track)([ _]?id)?|id"
_TIME = r"(?:t|times?|timestamps?)(?:[ _(\[]+(s|sec|seconds|ms)[)\]]?)?"
_FEWEST_IMAGES = 10


def stored_header(source: SourceFile) -> Header | None:
    """The header of a pandas frame in HDF5. Its index counts as the first column."""
    if (group := find_frame(source.hdf5)) is None:
        return None
    names = [name if isinstance(name, tuple) else (name,) for name in column_names(group)]
    if not names and "block0_values" in group:
        raise RigError(
            f"{source.path} is a pandas table of objects, which cannot be read safely. "
            "Turn it into numbers with astype(float), and save it again."
        )
    rows = [["", *map(str, row)] for row in zip(*names, strict=True)]
    if len(rows) == len(LEVELS) and len(set(rows[1][1:])) == 1 and "x" in rows[-1]:  # a lone, named animal
        rows = [[level, *row[1:]] for level, row in zip(LEVELS, rows, strict=True)]
    return find_header(rows)


def read_stored_table(source: SourceFile) -> pd.DataFrame:
    """A pandas frame in HDF5, with columns by their place."""
    table = read_frame(group := find_frame(source.hdf5), source.most_rows)
    if unread := unread_names(group):
        advice = 'Save it as CSV, or with to_hdf(..., format="table").'
        if named := [name for name in unread if re.fullmatch(_ANIMALS, name.lower())]:
            raise RigError(f"{source.path} names its animals in {named[0]}, which cannot be read. {advice}")
        source.warn(f"These columns cannot be read, and are left out: {', '.join(unread[:8])}. {advice}")
    if len(table) < row_count(group):
        source.total_frames = row_count(group)
    table.columns = pd.RangeIndex(1, len(table.columns) + 1)
    return table.reset_index(names=[0])


def take_times(source: SourceFile, header: Header, table: pd.DataFrame) -> None:
    """Take the rate from a column of times with a unit, if the table has one."""
    for column, words in header.others.items():
        if words and (time := re.fullmatch(_TIME, words[-1])) and time[1]:
            times_s = pd.to_numeric(table[column], errors="coerce") / (1000 if time[1] == "ms" else 1)
            known = pd.DataFrame({"frame": _frames(source, header, table), "time_s": times_s}).dropna()
            frames, span_s = known.max() - known.min()
            take_rate(source, span_s > 0 and round(frames / span_s, 6), f"its column {words[-1]}")
            tell_of_moved_times(source, known["time_s"].min(), known["frame"].min())


def read_tracks(source: SourceFile, header: Header, table: pd.DataFrame, y_up: bool) -> dict[str, Track]:
    """Each animal's keypoints, by its name."""
    if repeated := [label for label, count in Counter(header.points.values()).items() if count > 1]:
        raise RigError(f"{source.path} has two columns of {' '.join(repeated[0]).strip()}. Remove one.")
    frames = _frames(source, header, table)
    named = _column(header, _ANIMALS)
    owners = np.full(len(table), "") if named is None else table[named].fillna("").astype(str).to_numpy()
    has_points = table[list(header.points)].notna().any(axis=1).to_numpy()
    places = {label: column for column, label in header.points.items()}
    tracks: dict[str, Track] = {}
    for owner in pd.unique(owners[has_points]) if has_points.any() else [""]:
        rows = np.flatnonzero((owners == owner) & (has_points | np.isfinite(frames)))
        rows = rows[np.argsort(frames[rows], kind="stable")]
        clock = source.clock(frames[rows])
        for animal, keypoint, coordinate in places:
            if coordinate == "x":
                x, y, likelihood = (
                    table[places[label]].to_numpy(float)[rows]
                    if label in places
                    else np.full(len(rows), np.nan)
                    for label in ((animal, keypoint, each) for each in ("x", "y", "likelihood"))
                )
                if np.isnan(likelihood[-1]) and np.isfinite(likelihood[:-1]).any():
                    y[-1] = np.nan  # the file may have been cut off within this number
                track = tracks.setdefault(str(owner) or animal, Track(clock))
                track.points[keypoint] = from_image(x, -y if y_up else y)
                track.confidences[keypoint] = likelihood
    if len(tracks) > 1:
        tracks.pop("single", None)  # its name for the points that belong to no animal
    return tracks


def _column(header: Header, pattern: str) -> int | None:
    """The last column with such a name, since pandas puts each new index before the old."""
    first = min(header.points)
    found = [
        column
        for column, words in header.others.items()
        if any(re.fullmatch(pattern, word) for word in words or [""] * (column < first))
        and not (pattern == _ANIMALS and "coords" in words)
    ]
    return found[-1] if found else None


def _frames(source: SourceFile, header: Header, table: pd.DataFrame) -> Floats:
    """Each row's frame number. Where the numbers merely count the rows, the times show the lost frames."""
    frames = _numbers(source, header, table)
    if (column := _column(header, _TIME)) is None or not (np.diff(np.unique(frames)) == 1).all():
        return frames
    rows = pd.DataFrame({"time": pd.to_numeric(table[column], errors="coerce")})
    if (animals := _column(header, _ANIMALS)) is not None:
        rows["animal"] = table[animals]
    if not np.isfinite(rows["time"]).all() or rows.duplicated().any():  # too poor to show gaps
        return frames
    times, places = np.unique(rows["time"].to_numpy(float), return_inverse=True)
    if len(times) > len(np.unique(frames)) and _column(header, _FRAMES[0]) is not None:
        return frames  # each animal has a clock of its own
    steps, unit_s = TimeSteps(), 0.001 if "ms" in re.split(r"[\W_]", header.others[column][-1]) else 1
    steps.add(steps_s := np.diff(times) * unit_s)
    counted = np.append(0, np.cumsum(steps.frames(steps_s, source.fps)))
    return np.asarray(frames.min(initial=np.inf) + counted[places], float)


def _numbers(source: SourceFile, header: Header, table: pd.DataFrame) -> Floats:
    """The frame numbers that the table gives. Where it has none, rows count from 0."""
    animals = _column(header, _ANIMALS)
    for pattern in _FRAMES:
        if (column := _column(header, pattern)) is not None and (cells := table[column]).notna().any():
            frames = pd.to_numeric(cells, errors="coerce").to_numpy(float)
            if np.isnan(frames).all():
                return _image_numbers(source, cells)
            if np.nanmax(np.abs(frames - np.rint(frames))) > 0:
                raise RigError(
                    f"{source.path} has fractions where its frame numbers belong. If they are times, "
                    "call their column time_s."
                )
            # An index that runs through the rows of all the animals counts no animal's frames.
            if pattern == _FRAMES[0] or animals is None or not (np.diff(frames) == 1).all():
                return frames
            if table[animals].nunique() < 2:
                return frames
    if animals is not None:
        return np.asarray(table.groupby(animals).cumcount(), float)
    return np.arange(len(table), dtype=float)


def _image_numbers(source: SourceFile, cells: pd.Series) -> Floats:
    """The numbers of images that follow each other, as in a film saved frame by frame."""
    frames = pd.to_numeric(cells.astype(str).str.extract(r"(\d+)(?:\.[a-zA-Z]+)?'?$")[0]).to_numpy(float)
    if len(frames) < _FEWEST_IMAGES or np.mean(np.diff(frames) == 1) < 0.5:
        raise RigError(
            f"{source.path} lists images, not frames, as DeepLabCut's training labels do. "
            "Import the file that it wrote on analysing a video."
        )
    return frames
