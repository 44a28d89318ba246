"""Frames as an autoregression takes them: each with the frames before it."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_BATCH_FRAMES = 50_000


class Series:
    """Sequences of frames, each with its lags. `values` is (frames, dimensions); any NaN is a missing frame.

    `starts` is each sequence's first frame, then the number of frames. `groups` numbers each sequence's
    group from 0. A frame is `usable` if it and the `lags` before it in its sequence were all measured.
    The others say nothing of their state, which the frames around them then decide.
    """

    def __init__(
        self, values: ArrayLike, lags: int, starts: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> None:
        self.values: Floats = np.asarray(values, np.float64)
        if self.values.ndim != 2 or not self.values.size or lags < 0:
            raise ValueError(
                f"Give (frames, dimensions) and lags from 0, not {self.values.shape} and {lags}."
            )
        frames, self.dimensions = self.values.shape
        self.lags = lags
        self.starts: Integers = np.asarray([0, frames] if starts is None else starts, np.int64)
        lengths = np.diff(self.starts)
        self.groups: Integers = np.asarray(np.zeros(len(lengths)) if groups is None else groups, np.int64)
        if (
            self.starts[0]
            or self.starts[-1] != frames
            or lengths.min() < 1
            or len(self.groups) != len(lengths)
        ):
            raise ValueError(f"`starts` must rise from 0 to {frames}, and each sequence needs a group.")
        self.sequences: Integers = np.repeat(np.arange(len(lengths)), lengths)
        self.measured: Flags = np.asarray(np.isfinite(self.values).all(axis=1))
        rows = np.arange(frames)
        last_break = np.maximum.accumulate(np.where(self.measured, self.starts[self.sequences] - 1, rows))
        self.usable: Flags = rows - last_break > lags
        padded = np.zeros((frames + lags, self.dimensions))
        padded[lags:][self.measured] = self.values[self.measured]
        # A frame and its lags lie side by side in memory, so no copy of them is kept.
        width = (lags + 1) * self.dimensions
        self._windows = np.lib.stride_tricks.sliding_window_view(padded.ravel(), width)[:: self.dimensions]

    def __len__(self) -> int:
        return len(self.values)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the values alone, since the overlapping windows would be spelt out in full."""
        return Series, (self.values, self.lags, self.starts, self.groups), {"usable": self.usable}

    def design(self, rows: slice | Integers, dtype: type = np.float64) -> NDArray[Any]:
        """These frames' design rows: 1, the lags from the oldest, then the frame itself."""
        windows = self._windows[rows]
        design: NDArray[Any] = np.empty((len(windows), 1 + windows.shape[1]), dtype)
        design[:, 0], design[:, 1:] = 1.0, windows
        return design

    def batches(self) -> Iterator[tuple[int, slice, Integers]]:
        """Yield (group, rows, starts) for neighbouring sequences of a group, few enough to bound memory."""
        keys = zip(self.groups.tolist(), (self.starts[:-1] // _BATCH_FRAMES).tolist(), strict=True)
        first = 0
        for (group, _), run in itertools.groupby(keys):
            edges = self.starts[first : first + len(list(run)) + 1]
            yield group, slice(int(edges[0]), int(edges[-1])), edges - edges[0]
            first += len(edges) - 1

    def select(self, keep: Flags) -> "Series":
        """A series of the marked frames. One that is left out ends its sequence."""
        rows = np.flatnonzero(keep)
        firsts = np.flatnonzero(np.r_[True, (np.diff(rows) > 1) | (np.diff(self.sequences[rows]) > 0)])
        groups = self.groups[self.sequences[rows[firsts]]]
        return Series(self.values[rows], self.lags, [*firsts, len(rows)], groups)

    def without_lags(self) -> "Series":
        """This series for a model with no dynamics. The same frames are usable, so likelihoods compare."""
        plain = Series(self.values, 0, self.starts, self.groups)
        plain.usable = self.usable
        return plain


def runs(labels: Integers, starts: Integers) -> tuple[Integers, Integers]:
    """The first frame and the length of each run of one label within a sequence."""
    firsts = np.union1d(np.flatnonzero(np.diff(labels)) + 1, starts[:-1])
    return firsts, np.diff(firsts, append=len(labels))
