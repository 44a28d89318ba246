"""SLEAP's CSV and analysis HDF5."""

import h5py
import numpy as np

from rig.errors import RigError
from rig.exchange.angles import NOWHERE
from rig.exchange.keypoints import SLEAP_CONFIDENCE, animal_id, confident_points, poses_from
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_table import PoseTable
from rig.exchange.source import Columns, SourceFile
from rig.files.tables import numbers, read_table

_MOST_FRAMES = 100_000_000


class Sleap(FileFormat):
    """Tracks of keypoints with scores."""

    title, program = "SLEAP keypoints", "SLEAP"

    def recognises(self, source: SourceFile) -> bool:
        """By its datasets or columns. A project is recognised too, so as to say how to export it."""
        in_hdf5 = source.hdf5_has("tracks", "node_names") or source.hdf5_has("tracks_json")
        return in_hdf5 or source.table_has(r"\bframe_idx\b.*\.x\b")

    def read(self, source: SourceFile) -> PoseTable:
        """Poses from each track's keypoints."""
        if source.hdf5_has("tracks_json") and not source.hdf5_has("tracks", "node_names"):
            raise RigError(f"{source.path} is a SLEAP project. In SLEAP, export it as Analysis HDF5 or CSV.")
        source.require(fps=True, mm_per_px=True)
        return source.poses(_read_analysis(source, source.hdf5) if source.is_hdf5 else _read_csv(source))


def _read_csv(source: SourceFile) -> dict[str, Columns]:
    path = source.path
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
                source.warn(f"{len(rows):,} instances belong to no track, and are left out.")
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
            points[node][slots] = confident_points(source, x, y, score, SLEAP_CONFIDENCE)
        clock = source.clock(frames.min() + np.arange(slots.max() + 1))
        tracks[animal_id(source, str(name))] = clock | poses_from(source, points)
    return tracks


def _read_analysis(source: SourceFile, file: h5py.File) -> dict[str, Columns]:
    nodes = [name.decode() for name in file["node_names"]]
    count, axes, node_count, frames = file["tracks"].shape
    if (axes, node_count) != (2, len(nodes)):
        raise ValueError(f"tracks has shape {file['tracks'].shape}, not (tracks, 2, nodes, frames)")
    names = [name.decode() for name in file["track_names"]] if file["track_names"].shape else []
    tracks = {}
    for track, name in enumerate(names or ([""] if count == 1 else map(str, range(count)))):
        x, y = file["tracks"][track].astype(float)
        scores = file["point_scores"][track] if "point_scores" in file else np.full(x.shape, np.nan)
        points = dict(zip(nodes, confident_points(source, x, y, scores, SLEAP_CONFIDENCE), strict=True))
        tracks[animal_id(source, name)] = source.clock(np.arange(frames)) | poses_from(source, points)
    return tracks
