"""SLEAP's instances, each one animal in one frame, and the tracks that they form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.exchange.angles import NOWHERE, Floats, from_image
from rig.exchange.keypoints import Track
from rig.exchange.source import SourceFile

_MOST_FRAMES, _MOST_EMPTY_FRAMES = 100_000_000, 10_000_000


@dataclass(frozen=True)
class Instances:
    """The instances of one video."""

    nodes: list[str]
    frames: Floats
    tracks: NDArray[np.str_]  # "" for one that belongs to no track
    values: Floats  # (instances, nodes, 3): x, y and score


def choose_video(source: SourceFile, names: list[str], number: int) -> int:
    """The place of the video that --option video names by its number from 1. A lone one needs no number."""
    if len(names) <= 1 and number <= 1:
        return 0
    if len(names) == 1:
        raise RigError(f"{source.path} holds only one video. Leave out --option video={number}.")
    if not 1 <= number <= len(names):
        listed = "; ".join(f"{place} is {name}" for place, name in enumerate(names[:12], 1))
        raise RigError(
            f"{source.path} holds {len(names)} videos. Choose one with --option video=N: {listed}."
        )
    return number - 1


def tracks_of(source: SourceFile, instances: Instances) -> dict[str, Track]:
    """Each track's keypoints, from its first frame to its last. A frame with no instance is empty."""
    path, all_frames = source.path, instances.frames
    if not ((all_frames >= 0) & (all_frames < _MOST_FRAMES) & (all_frames == np.rint(all_frames))).all():
        raise RigError(f"{path} has a frame_idx that is missing, negative or over {_MOST_FRAMES:,}.")
    seen = np.flatnonzero(np.isfinite(instances.values[:, :, 0]).any(axis=1))
    groups = {
        str(name): rows.to_numpy()
        for name, rows in pd.Series(seen).groupby(instances.tracks[seen], sort=False)
    }
    if sum(np.ptp(all_frames[rows]) - len(rows) for rows in groups.values()) > _MOST_EMPTY_FRAMES:
        raise RigError(f"{path} has instances in hardly any of its frames. Predict on the whole video.")
    tracks = {}
    for name, rows in groups.items():
        frames = all_frames[rows]
        is_repeated = len(np.unique(frames)) < len(frames)
        if not name and len(groups) > 1 and (is_repeated or len(rows) < len(seen) / 2 / len(groups)):
            source.warn(f"{len(rows):,} instances belong to no track, and are left out.")
            continue
        if is_repeated:
            cause = (
                f"two instances of {name} in a frame" if name else "several animals in a frame, but no tracks"
            )
            raise RigError(f"{path} has {cause}. Run SLEAP's tracking to tell them apart, and export again.")
        slots = (frames - frames.min()).astype(int)
        track = tracks[name] = Track(source.clock(frames.min() + np.arange(slots.max() + 1)))
        for place, node in enumerate(instances.nodes):
            x, y, score = instances.values[rows, place].T
            track.points[node] = np.full(slots.max() + 1, NOWHERE)
            track.confidences[node] = np.full(slots.max() + 1, np.nan)
            track.points[node][slots], track.confidences[node][slots] = from_image(x, y), score
    return tracks
