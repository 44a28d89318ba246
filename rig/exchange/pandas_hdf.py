"""A pandas frame in HDF5, read without PyTables and without running its pickles."""

import io
import pickle
from typing import Any, NoReturn

import h5py
import hdf5plugin  # noqa: F401 (Stytra compresses with Blosc)
import numpy as np
import pandas as pd
from numpy.typing import NDArray


class _PlainData(pickle.Unpickler):
    """Lists, tuples and text need no class, and without one a pickle can run nothing."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"its column names are objects of {module}.{name}")


def find_frame(file: h5py.File) -> h5py.Group | None:
    """The file's first group that pandas wrote, if it has one."""
    return next((group for group in file.values() if group and "pandas_type" in group.attrs), None)


def read_frame(group: h5py.Group, most_rows: int | None = None) -> pd.DataFrame:
    """A stored frame, less its `unread_names`. Columns with several levels are named by tuples."""
    if "table" in group:
        rows = group["table"][:most_rows]
        index = rows["index"]
        blocks = [_cells(group, block, rows[block]) for block in _table_blocks(group)]
    else:
        # Training labels have an index of several levels: the parts of each image's path.
        index = group["axis1"] if "axis1" in group else [path[-1] for path in _names(group, "axis1")]
        index = index[:most_rows]
        blocks = [group[f"{block}_values"][:most_rows] for block in _fixed_blocks(group)]
    columns = dict(zip(column_names(group), (column for block in blocks for column in block.T), strict=True))
    return pd.DataFrame(columns, index=index)


def row_count(group: h5py.Group) -> int:
    """How many rows a stored frame has."""
    return len(group["table" if "table" in group else "block0_values"])


def column_names(group: h5py.Group) -> list[Any]:
    """The names of the columns that `read_frame` gives, without reading their values."""
    if "table" in group:
        blocks = _table_blocks(group)
        return [name for block in blocks for name in _unpickled(group["table"].attrs[f"{block}_kind"])]
    return [name for block in _fixed_blocks(group) for name in _names(group, f"{block}_items")]


def unread_names(group: h5py.Group) -> list[str]:
    """What `read_frame` leaves out of pandas' fixed format: pickled columns, and an index's outer levels."""
    blocks = [f"block{number}" for number in range(group.attrs.get("nblocks", 0))]
    pickled = (block for block in blocks if block not in _fixed_blocks(group))
    names = [name for block in pickled for name in _names(group, f"{block}_items")]
    levels = (group[f"axis1_level{level}"] for level in range(group.attrs.get("axis1_nlevels", 1) - 1))
    outer = (level.attrs["name"].decode() for level in levels if len(level) > 1)
    words = [name if isinstance(name, str) else " ".join(name).strip() for name in names]
    return words + [name for name in outer if name != "N."]  # which is None, pickled


def _table_blocks(group: h5py.Group) -> list[str]:
    return [name for name in group["table"].dtype.names if name != "index"]


def _cells(group: h5py.Group, block: str, values: NDArray[Any]) -> NDArray[Any]:
    """A block of the table format as (rows, columns), with its text and categories spelt out."""
    if (categories := group.get(f"meta/{block}/meta/table")) is not None:
        values = np.where(values < 0, np.array(None), _decoded(categories["values"])[values])
    return _decoded(values if values.ndim > 1 else values[:, None])


def _decoded(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind != "S":
        return values
    return np.where(values == b"nan", np.array(None), np.char.decode(values))


def _fixed_blocks(group: h5py.Group) -> list[str]:
    blocks = (f"block{number}" for number in range(group.attrs.get("nblocks", 0)))
    return [block for block in blocks if group[f"{block}_values"].dtype.kind in "fiub"]


def _unpickled(text: bytes) -> Any:
    try:
        return _PlainData(io.BytesIO(text)).load()
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(str(error)) from error


def _names(group: h5py.Group, key: str) -> list[Any]:
    if key in group:
        return _words(group[key])
    levels = [
        np.array(_words(group[f"{key}_level{level}"]))[group[f"{key}_label{level}"][:]].tolist()
        for level in range(group.attrs[f"{key}_nlevels"])
    ]
    return list(zip(*levels, strict=True))


def _words(names: h5py.Dataset) -> list[str]:
    return [name.decode() if isinstance(name, bytes) else str(name) for name in names[:].tolist()]
