"""SLEAP's CSV and analysis HDF5."""

import h5py
import numpy as np

from rig.errors import RigError
from rig.exchange.angles import NOWHERE
from rig.exchange.keypoints import SLEAP_CONFIDENCE, animal_id, confident_points, poses_from
from rig.exchange.reading import Imported, Reading, pose_table
from rig.files.tables import numbers, read_table

_MOST_FRAMES = 100_000_000


def read_csv(reading: Reading) -> Imported:
    reading.require(fps=True, mm_per_px=True)
    assert reading.fps is not None
    path = reading.path
    table = read_table(path, text_columns=["track"])
    names = table["track"].fillna("").astype(str) if "track" in table else np.full(len(table), "")
    nodes = [column.removesuffix(".x") for column in table.columns if column.endswith(".x")]
    tracks = {}
    for name, rows in table.groupby(names, sort=False):
        frames = numbers(rows, "frame_idx", path)
        if not (frames.min() >= 0 and frames.max() < _MOST_FRAMES):
            raise RigError(f"{path} has a frame_idx that is missing, negative or over {_MOST_FRAMES:,}.")
        if len(np.unique(frames)) < len(frames):
            if not name and len(set(names)) > 1:
                reading.warn(f"{len(rows):,} instances belong to no track, and are left out.")
                continue
            raise RigError(
                f"{path} has several animals in a frame, but no tracks to tell them apart. "
                "Run SLEAP's tracking, and export again."
            )
        # A frame without a row is one in which the animal was not found.
        slots, points = (frames - frames.min()).astype(int), {}
        for node in nodes:
            x, y, score = (numbers(rows, f"{node}.{part}", path) for part in ("x", "y", "score"))
            points[node] = np.full(slots.max() + 1, NOWHERE)
            points[node][slots] = confident_points(reading, x, y, score, SLEAP_CONFIDENCE)
        clock = reading.clock(frames.min() + np.arange(slots.max() + 1))
        tracks[animal_id(reading, str(name))] = clock | poses_from(reading, points)
    return Imported(pose_table(reading, tracks, reading.fps))


def read_analysis(reading: Reading, file: h5py.File) -> Imported:
    reading.require(fps=True, mm_per_px=True)
    assert reading.fps is not None
    nodes = [name.decode() for name in file["node_names"]]
    count, axes, node_count, frames = file["tracks"].shape
    if (axes, node_count) != (2, len(nodes)):
        raise ValueError(f"tracks has shape {file['tracks'].shape}, not (tracks, 2, nodes, frames)")
    names = [name.decode() for name in file["track_names"]] if file["track_names"].shape else []
    tracks = {}
    for track, name in enumerate(names or ([""] if count == 1 else map(str, range(count)))):
        x, y = file["tracks"][track].astype(float)
        scores = file["point_scores"][track] if "point_scores" in file else np.full(x.shape, np.nan)
        points = dict(zip(nodes, confident_points(reading, x, y, scores, SLEAP_CONFIDENCE), strict=True))
        tracks[animal_id(reading, name)] = reading.clock(np.arange(frames)) | poses_from(reading, points)
    return Imported(pose_table(reading, tracks, reading.fps))
