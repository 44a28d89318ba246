"""The numbers of a pandas frame in HDF5, read without PyTables and without running its pickles."""

import io
import pickle
from typing import Any, NoReturn

import h5py
import hdf5plugin  # noqa: F401 (Stytra compresses with Blosc)
import numpy as np
import pandas as pd


class _PlainData(pickle.Unpickler):
    """Lists, tuples and text need no class, and without one a pickle can run nothing."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"its column names are objects of {module}.{name}")


def find_frame(file: h5py.File) -> h5py.Group | None:
    """The file's first group that pandas wrote, if it has one."""
    return next((group for group in file.values() if group and "pandas_type" in group.attrs), None)


def read_frame(group: h5py.Group) -> pd.DataFrame:
    """The numeric columns of a stored frame. Columns with several levels are named by tuples."""
    columns: dict[Any, Any] = {}
    if "table" in group:
        rows = group["table"][:]
        index = rows["index"]
        for block in (name for name in rows.dtype.names if name.startswith("values_block")):
            columns |= zip(_unpickled(group["table"].attrs[f"{block}_kind"]), rows[block].T, strict=True)
    else:
        index = group["axis1"][:]
        for block in range(group.attrs["nblocks"]):
            values = group[f"block{block}_values"]
            if values.dtype.kind in "fiub":
                columns |= zip(_names(group, f"block{block}_items"), values[:].T, strict=True)
    return pd.DataFrame(columns, index=index)


def column_levels(group: h5py.Group) -> int:
    """How many levels a stored frame's column names have."""
    if "table" not in group:
        return int(group.attrs.get("axis0_nlevels", 1))
    first = _unpickled(group["table"].attrs["values_block_0_kind"])[0]
    return len(first) if isinstance(first, tuple) else 1


def _unpickled(text: bytes) -> Any:
    try:
        return _PlainData(io.BytesIO(text)).load()
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(str(error)) from error


def _names(group: h5py.Group, key: str) -> list[Any]:
    if key in group:
        return list(np.char.decode(group[key][:]))
    levels = [
        np.char.decode(group[f"{key}_level{level}"][:])[group[f"{key}_label{level}"][:]].tolist()
        for level in range(group.attrs[f"{key}_nlevels"])
    ]
    return list(zip(*levels, strict=True))
