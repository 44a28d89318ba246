"""Delay embedding: each frame with the frames that predict it, never across a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_LARGEST = np.float64(1e100)  # beyond it, a value is no measurement and its square may overflow


def measured(values: NDArray[Any]) -> Flags:
    """Whether each frame has all its values."""
    return (values.max(axis=-1) < _LARGEST) & (values.min(axis=-1) > -_LARGEST)


def predictable_rows(values: NDArray[Any], starts: Integers, lags: int, delay: int) -> Integers:
    """The frames that were measured, along with all their lags in the same sequence.

    `starts` is each sequence's first frame, then the number of frames. Lags are `delay` frames apart.
    """
    known = measured(values)
    places = np.arange(len(values)) - np.repeat(starts[:-1], np.diff(starts))
    rows = np.flatnonzero(places >= lags * delay)
    for lag in range(lags + 1):
        rows = rows[known[rows - lag * delay]]
    return rows


def embed(values: NDArray[Any], rows: Integers, lags: int, delay: int) -> Floats:
    """Each row's window, (rows, lags + 1, columns): its lags from the oldest, then the frame itself."""
    return values[rows[:, None] + delay * np.arange(-lags, 1)].astype(np.float64, copy=False)
