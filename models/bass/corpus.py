"""Soft labels, laid out for the kernels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.bass.dictionary import Floats, Ints

# Relative to a bout's best letter. It keeps products over a motif clear of slow subnormal numbers.
MIN_LIKELIHOOD = 1e-10
LANES = 16
LANE_BOUTS = 2048
MIN_LANE_BOUTS = 250


class Block(NamedTuple):
    """Stretches of bouts side by side, so that one vector instruction serves several."""

    likelihoods: Floats  # (steps, letters, lanes)
    joined: Floats  # (steps + 1, lanes): 1 where a bout continues the sequence of the one before
    real: Floats  # (steps, lanes): 0 for padding


def scaled(likelihoods: Floats) -> tuple[Floats, Floats]:
    """Each row over its largest value, and that value's log. A row of zeros or with a NaN says nothing."""
    peaks = likelihoods.max(axis=1, keepdims=True)
    known = np.isfinite(peaks) & (peaks > 0)
    peaks = np.where(known, peaks, 1.0)
    return np.maximum(np.where(known, likelihoods / peaks, 1.0), MIN_LIKELIHOOD), np.log(peaks[:, 0])


class Corpus:
    """Sequences of bouts, each bout as its likelihood under every letter.

    `likelihoods` is (bouts, letters). `starts` has each sequence's first bout, then the number of bouts.
    """

    def __init__(self, likelihoods: Floats, starts: Ints | None = None) -> None:
        likelihoods = np.ascontiguousarray(likelihoods, np.float64)
        if likelihoods.ndim != 2 or not likelihoods.size or (likelihoods < 0).any():
            raise ValueError("likelihoods must be a table of bouts by letters, with none negative")
        self.likelihoods, self.log_scales = scaled(likelihoods)
        self.starts = np.array([0, len(self)] if starts is None else starts, np.int64)
        if self.starts[0] != 0 or self.starts[-1] != len(self) or (np.diff(self.starts) < 0).any():
            raise ValueError("starts must rise from 0 to the number of bouts")
        self.letters = likelihoods.shape[1]

    def __len__(self) -> int:
        return len(self.likelihoods)

    def __getstate__(self) -> dict[str, object]:
        """Pickle without the layouts, which are quicker to make again than to send."""
        return {name: value for name, value in vars(self).items() if name not in ("whole", "blocks")}

    @cached_property
    def joined(self) -> NDArray[np.bool_]:
        """Whether each bout continues a sequence, (bouts + 1,), with False at the end."""
        joined = np.ones(len(self) + 1, bool)
        joined[self.starts] = False
        return joined

    def select(self, rows: Ints) -> "Corpus":
        """A corpus of these bouts, given in rising order. One that is left out ends its sequence."""
        joined = self.joined[rows] & (np.diff(rows, prepend=-2) == 1)
        part = Corpus(self.likelihoods[rows], np.append(np.flatnonzero(~joined), len(rows)))
        part.log_scales = self.log_scales[rows]
        return part

    @cached_property
    def whole(self) -> Block:
        """The corpus as one block of one lane, with no sequence cut, for exact results."""
        return self._block(0, len(self), 1)

    @cached_property
    def blocks(self) -> list[Block]:
        """The corpus as blocks of many lanes, for a fast search.

        A sequence is cut where a lane ends, about once in 2,000 bouts.
        """
        count = max(1, round(len(self) / (LANES * LANE_BOUTS)))
        edges = np.linspace(0, len(self), count + 1).astype(int)
        lanes = LANES if len(self) >= LANES * MIN_LANE_BOUTS else 1
        return [self._block(edges[index], edges[index + 1], lanes) for index in range(count)]

    def _block(self, first: int, end: int, lanes: int) -> Block:
        steps = -(-(end - first) // lanes)
        rows = first + np.arange(lanes * steps).reshape(lanes, steps).T
        real, rows = rows < end, np.minimum(rows, end - 1)
        joined = np.zeros((steps + 1, lanes))
        joined[1:-1] = (self.joined[rows] & real)[1:]
        likelihoods = np.ascontiguousarray(self.likelihoods[rows].transpose(0, 2, 1))
        return Block(likelihoods, joined, np.ascontiguousarray(real, np.float64))
