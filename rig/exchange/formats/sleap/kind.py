"""SLEAP's format, and the reader of its analysis HDF5."""

import json
from contextlib import suppress

import h5py
import msgspec
import numpy as np

from rig.errors import RigError
from rig.exchange.angles import Floats, from_image
from rig.exchange.formats.sleap.instances import choose_video, tracks_of
from rig.exchange.formats.sleap.project import read_project
from rig.exchange.formats.sleap.text import read_csv
from rig.exchange.keypoints import SLEAP_CONFIDENCE, Track, keypoint_poses
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseTable
from rig.exchange.source import SourceFile
from rig.exchange.stated import take_rate

_AXES = ["track", "xy", "node", "frame"]  # as SLEAP itself stores them
_STATED_BY = "what SLEAP noted of the video"


class Sleap(FileFormat):
    """Give a project (`.slp`), an analysis HDF5 file or any of its CSV layouts, with `--mm-per-px`.

    Give `--fps` too, unless SLEAP noted the video's rate. Only a project needs sleap-io, which `pip install
    '.[sleap]'` adds.
    """

    title, program = "SLEAP keypoints", "SLEAP"

    class Settings(msgspec.Struct):
        """Which video to read, counted from 1, of a file that holds several."""

        video: int = 0  # which video to read, from 1, of a file that holds several

    def recognises(self, source: SourceFile) -> bool:
        """By its datasets or columns."""
        if source.is_hdf5:
            return source.hdf5_has("tracks", "node_names") or source.hdf5_has("tracks_json")
        has_points = source.table_has(r"\.x\b") or source.table_has(r"\bnode(_name)?\b")
        return has_points and source.table_has(r"\bframe_idx\b")

    def read(self, source: SourceFile) -> PoseTable:
        """Poses from each track's keypoints."""
        video = (self.settings or self.Settings()).video
        if source.hdf5_has("tracks", "node_names"):
            choose_video(source, [""], video)
            tracks = _read_analysis(source, source.hdf5)
        elif source.is_hdf5:
            tracks = tracks_of(source, read_project(source, video))
        else:
            _take_rate_beside(source)
            source.require(fps=True, mm_per_px=True)
            tracks = tracks_of(source, read_csv(source, video))
        return source.poses(keypoint_poses(source, tracks, SLEAP_CONFIDENCE))


def _take_rate_beside(source: SourceFile) -> None:
    """sleap-io can save what it knows of the video in a JSON file of the table's name."""
    name = source.path.with_suffix(".json").name
    with suppress(RigError, ValueError, LookupError, TypeError):  # it may be anybody's file
        [video] = source.json_beside(name)["videos"]
        take_rate(source, video["backend_metadata"]["fps"], name)


def _read_analysis(source: SourceFile, file: h5py.File) -> dict[str, Track]:
    take_rate(source, json.loads(file.attrs.get("video_backend_metadata", "{}")).get("fps"), _STATED_BY)
    source.require(fps=True, mm_per_px=True)
    nodes = [name.decode() for name in file["node_names"]]
    axes = _axes(file, len(nodes))
    sizes = dict(zip(axes, file["tracks"].shape, strict=True))
    names = [name.decode() for name in file["track_names"]] if file["track_names"].shape else []
    names = names or ([""] if sizes["track"] == 1 else list(map(str, range(sizes["track"]))))
    if len(names) != sizes["track"]:
        raise ValueError(f"it has {sizes['track']} tracks and {len(names)} names for them")
    if (frames := min(sizes["frame"], source.most_rows or sizes["frame"])) < sizes["frame"]:
        source.total_frames = sizes["frame"]
    clock, tracks = source.clock(np.arange(frames)), {}
    for number, name in enumerate(names):
        points = from_image(*_of_track(file["tracks"], axes, number, frames))
        track = Track(clock, dict(zip(nodes, points, strict=True)))
        if "point_scores" in file:
            scores = _of_track(file["point_scores"], [axis for axis in axes if axis != "xy"], number, frames)
            track.confidences = dict(zip(nodes, scores, strict=True))
        tracks[f"{name}-{number}" if name in tracks else name] = track
    return tracks


def _axes(file: h5py.File, nodes: int) -> list[str]:
    """The axes of `tracks`: as it names them, or else in SLEAP's order or its reverse."""
    tracks = file["tracks"]
    for axes in [json.loads(tracks.attrs["dims"])] if "dims" in tracks.attrs else [_AXES, _AXES[::-1]]:
        sizes = dict(zip(axes, tracks.shape, strict=True))
        if sorted(axes) == sorted(_AXES) and (sizes["xy"], sizes["node"]) == (2, nodes):
            return axes
    raise ValueError(f"tracks has shape {tracks.shape}, which is not that of x and y for {nodes} nodes")


def _of_track(dataset: h5py.Dataset, axes: list[str], track: int, frames: int) -> Floats:
    """One track's values in the first frames, with the other axes in SLEAP's order."""
    wanted = {"track": track, "frame": slice(frames)}
    values = dataset[tuple(wanted.get(axis, slice(None)) for axis in axes)].astype(float)
    others = [axis for axis in axes if axis != "track"]
    return values.transpose([others.index(axis) for axis in _AXES if axis in others])
