"""SLEAP's CSV, with a row for each instance, each frame or each point."""

import re
from contextlib import closing

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.exchange.flat_names import split_animals
from rig.exchange.formats.sleap.instances import Instances, choose_video
from rig.exchange.pose_table import count_lines
from rig.exchange.source import POSES_PAGE, SourceFile
from rig.files.table_layout import find_layout
from rig.files.tables import BLOCK_CHARACTERS, numbers, read_blocks

_PARTS = ("x", "y", "score")
_VIDEO_COLUMNS = ("video_path", "video_idx", "video")


def read_csv(source: SourceFile, video: int) -> Instances:
    """The instances of the table, or of one of its videos."""
    # A table has its names in lower case, but tracks and nodes keep theirs.
    spelt = {name.lower(): name for name in find_layout(source.path, POSES_PAGE).names}
    texts = [name for name in spelt if name.endswith(".track")]
    table = _read(source, ["track", "node", "node_name", *_VIDEO_COLUMNS, *texts])
    if column := next((name for name in _VIDEO_COLUMNS if name in table), None):
        videos = list(table[column].unique())
        table = table[table[column] == videos[choose_video(source, videos, video)]]
    else:
        choose_video(source, [""], video)
    if {"x", "y"} <= set(table.columns):
        return _of_points(source, table)
    names = [spelt.get(name, name)[:-2] for name in table.columns if name.endswith(".x")]
    if not names:
        raise ValueError("it has no columns such as head.x and head.y")
    if all(re.match(r"inst\d+\.", name) for name in names):
        split = {name: (name.partition(".")[0], name.partition(".")[2]) for name in names}
    else:
        split = split_animals(names)
    slots, nodes = (list(dict.fromkeys(each)) for each in zip(*split.values(), strict=True))
    columns = {each: name.lower() for name, each in split.items()}
    values = np.empty((len(slots), len(table), len(nodes), len(_PARTS)))
    for slot, node, part in np.ndindex(len(slots), len(nodes), len(_PARTS)):
        name = f"{columns.get((slots[slot], nodes[node]))}.{_PARTS[part]}"
        values[slot, :, node, part] = numbers(table, name, source.path)
    # A numbered slot holds whichever animal its own column names in that row.
    tracks = [
        _names(table, f"{slot}.track" if slot else "track")
        if re.fullmatch(r"(inst\d+)?", slot)
        else np.full(len(table), slot)
        for slot in slots
    ]
    frames = np.tile(numbers(table, "frame_idx", source.path), len(slots))
    return Instances(nodes, frames, np.concatenate(tracks), values.reshape(-1, *values.shape[2:]))


def _read(source: SourceFile, texts: list[str]) -> pd.DataFrame:
    """The whole table, or its first block if no more is wanted."""
    size = BLOCK_CHARACTERS if source.most_rows else -1
    with closing(read_blocks(source.path, texts, page=POSES_PAGE, characters=size)) as blocks:
        table, is_cut = next(blocks), next(blocks, None) is not None
    if is_cut:
        source.total_frames = count_lines(source) * table["frame_idx"].nunique() // len(table)
    return table


def _names(table: pd.DataFrame, column: str) -> NDArray[np.str_]:
    names = table[column].fillna("").to_numpy(str) if column in table else np.full(len(table), "")
    return np.where(np.isin(names, ["nan", "NaN", "NA", "None"]), "", names)


def _of_points(source: SourceFile, table: pd.DataFrame) -> Instances:
    node_of_row, nodes = pd.factorize(_names(table, "node" if "node" in table else "node_name"))
    keys = pd.DataFrame({"frame": numbers(table, "frame_idx", source.path), "track": _names(table, "track")})
    if keys["frame"].isna().any():
        raise RigError(f"{source.path} has a row without a frame_idx.")
    # A node that comes again in a frame and track is another instance's.
    keys["repeat"] = keys.groupby(["frame", "track", node_of_row]).cumcount()
    instance_of_row, found = keys.groupby(list(keys), sort=False).ngroup(), keys.drop_duplicates()
    values = np.full((len(found), len(nodes), len(_PARTS)), np.nan)
    values[instance_of_row, node_of_row] = np.column_stack(
        [numbers(table, part, source.path) for part in _PARTS]
    )
    return Instances(list(map(str, nodes)), found["frame"].to_numpy(), found["track"].to_numpy(str), values)
