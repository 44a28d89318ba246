"""Telling from their poses whether two files hold one run. Names and dates do not outlast a replay.

Three real clips, each tracked with two pixel sizes, differed by 0.4% of their spread at most, and the two
most alike of 84 real escapes by 16%.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rig.recording.reader import Recording

Trace = NDArray[np.float64]  # (FRAMES, channels); NaN where there is no value

# The same frames in every file, whatever its length, so that a run's beginning matches the whole of it.
FRAMES = np.unique(np.floor(1.02 ** np.arange(760)).astype(np.int64)) - 1
_WEIGHTS = np.gradient(FRAMES)  # the time that each stands for
_POSE = ("x_mm", "y_mm", "x_px", "y_px", "tail_15_deg", "eye_left_deg")
_MM, _PX, _BODY = slice(0, 2), slice(2, 4), (4, 5, 6)  # the last channel is a mouse's first score
_MOST_ROWS = 1 << 20
_LATE_START = 64  # an imported clip may keep the frame numbers of a long film, which FRAMES would miss
_FEWEST = 8  # frames in common
_LEAST_SPREAD = 1e-3
_STILL_MM = 0.5  # the spread of a head that goes nowhere
# A second tracking differs from the first by less than this share of the spread. Another animal's is 1.4.
_PATH_SHARE, _BODY_SHARE = 0.03, 0.3


def trace_of(recording: Recording) -> Trace:
    """Place, tail and eye at each of FRAMES. Several animals take turns."""
    trace = np.full((len(FRAMES), len(_POSE) + 1), np.nan)
    sources = [("poses", _POSE, 0)] + [("components", ("pc_00",), len(_POSE))] * bool(
        recording.header.components
    )
    for table, names, first in sources:
        rows = recording.columns(table, "frame", "animal", *names, rows=slice(_MOST_ROWS))
        if recording.header.camera is None and (start := rows["frame"].min(initial=1 << 62)) > _LATE_START:
            rows["frame"] = rows["frame"] - start
        places = np.searchsorted(FRAMES, rows["frame"]).clip(max=len(FRAMES) - 1)
        animals = rows["animal"].max(initial=0) + 1
        taken = (FRAMES[places] == rows["frame"]) & (places % animals == rows["animal"])
        for channel, name in enumerate(names, first):
            trace[places[taken], channel] = rows[name][taken]
    return trace


def are_equal(one: Trace, other: Trace) -> bool:
    """Whether both have the same values wherever both have one, and enough that vary to rule out chance."""
    both = np.isfinite(one + other)
    varies = any(len(np.unique(values[kept])) >= _FEWEST for values, kept in zip(one.T, both.T, strict=True))
    return varies and bool(np.allclose(one[both], other[both], rtol=0, atol=0.005))


def are_alike(one: Trace, other: Trace) -> bool:
    """Whether they differ no more than two trackings of one film do, even with other pixel sizes."""
    if max(_spread(one[:, _MM]), _spread(other[:, _MM])) > _STILL_MM:
        return any(_misfit(one[:, axes], other[:, axes]) < _PATH_SHARE for axes in (_MM, _PX))
    misfits = [_misfit(one[:, [channel]], other[:, [channel]]) for channel in _BODY]
    return next((misfit < _BODY_SHARE for misfit in misfits if math.isfinite(misfit)), False)


def may_match(one: Trace, others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A quick look at many traces, which spares most of them `are_equal` and `are_alike`."""
    placed = np.flatnonzero(np.isfinite(one[:, 0]))
    if not _spread(one[:, _MM]) > _STILL_MM:
        return _may_match_still(one, others)
    rows = placed[np.linspace(0, len(placed) - 1, 9).astype(int)]
    is_far = []
    for axes in (_MM, _PX):
        gaps = np.abs(others[:, rows, axes] - one[rows, axes]).max(axis=2)
        far, known = (gaps > 0.2 * _spread(one[:, axes])).sum(axis=1), np.isfinite(gaps).sum(axis=1)
        is_far.append((2 * far > known) | ((known == 0) & (axes == _PX)))
    return np.asarray(~(is_far[0] & is_far[1]))


def _may_match_still(one: Trace, others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For an animal that goes nowhere: whether the first channel that varies in both is near."""
    is_near, is_told = np.ones(len(others), bool), np.zeros(len(others), bool)
    for channel in (*_BODY, 0):
        if (spread := _spread(one[:, [channel]])) >= _LEAST_SPREAD:
            squares = (others[:, :, channel] - one[:, channel]) ** 2
            weights = np.isfinite(squares) @ _WEIGHTS
            tells = ~is_told & (weights > 0)
            is_near[tells] = (np.nan_to_num(squares) @ _WEIGHTS <= weights * (2 * _BODY_SHARE * spread) ** 2)[
                tells
            ]
            is_told |= tells
    return is_near


def _spread(values: NDArray[np.float64]) -> float:
    """The RMS distance from the mean; 0 without enough values."""
    if (known := np.isfinite(values).all(axis=1)).sum() < _FEWEST:
        return 0.0
    offsets = values[known] - np.average(values[known], axis=0, weights=_WEIGHTS[known])
    return math.sqrt(np.average((offsets**2).sum(axis=1), weights=_WEIGHTS[known]))


def _misfit(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    """The RMS difference as a share of the spread, without the worst tenth of the time. inf if unknown."""
    gaps = np.sqrt(((one - other) ** 2).sum(axis=1))
    known = np.isfinite(gaps)
    if (spread := _spread(np.where(known[:, None], one, np.nan))) < _LEAST_SPREAD:
        return math.inf
    gaps, weights = gaps[known], _WEIGHTS[known]
    if one.shape[1] > 1:  # a tail is still for most of the time, so its worst tenth is all that tells
        kept = gaps <= np.quantile(gaps, 0.9, weights=weights, method="inverted_cdf")
        gaps, weights = gaps[kept], weights[kept]
    return math.sqrt(np.average(gaps**2, weights=weights)) / spread
