"""Finding the edges of a two-level signal in its samples, through noise and ringing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

Floats = NDArray[np.float64]

_HYSTERESIS = 0.2  # of the swing, each side of its middle
_MOST_NOISE = 0.07  # of the swing; more is averaged away
_WIDTHS = (3, 9, 27, 81, 243)
_BOUNCE_SHARE = 0.05  # of the usual gap
_LEVEL_SAMPLES = 200_000
_BLOCK_SAMPLES = 50_000


class Edges(NamedTuple):
    """When a signal changed its level, and whether it went up."""

    times: Floats
    high: NDArray[np.bool_]

    @property
    def rising(self) -> Floats:
        """The times at which it went up."""
        return self.times[self.high]


def usual_gap(times: Floats) -> float:
    """The gap between events in which most of the time passes. Bounces and a few pauses do not move it."""
    gaps = np.sort(np.diff(times))
    if not len(gaps := gaps[gaps > 0]):
        return np.nan
    weights = np.cumsum(np.minimum(gaps, np.quantile(gaps, 0.9, method="lower")))
    return float(gaps[np.searchsorted(weights, weights[-1] / 2)])


def _starts_of_bursts(times: Floats) -> NDArray[np.bool_]:
    return ~(np.abs(np.diff(times, prepend=-np.inf)) < _BOUNCE_SHARE * usual_gap(times))


def without_bounces(times: Floats) -> Floats:
    """Only the first event of each burst, as a ringing edge may be logged several times."""
    return times[_starts_of_bursts(times)]


def settled(edges: Edges) -> Edges:
    """Each burst of edges as its first, or as none if it ends on the level that it began from."""
    if not len(edges.times):
        return edges
    firsts = np.flatnonzero(_starts_of_bursts(edges.times))
    kept = firsts[edges.high[firsts] == edges.high[np.append(firsts[1:], 0) - 1]]
    return Edges(edges.times[kept], edges.high[kept])


def edges_of(samples: NDArray[Any], is_ac_coupled: bool = False, rarest: float = 0.002) -> Edges:
    """A trace's edges in samples, with fractions: a step between samples 4 and 5 is at 4.5.

    An AC-coupled input, such as a sound card's, shows each edge as a spike from the middle of its range.
    A value that under the share `rarest` of the samples have is taken for a glitch, not a level.
    """
    if samples.dtype.kind == "f" and not (known := np.isfinite(samples)).all():
        rows = np.flatnonzero(known)
        edges = edges_of(samples[rows], is_ac_coupled, rarest)
        return Edges(times_at(edges.times, rows), edges.high)
    if len(samples) < 3:
        return Edges(np.empty(0), np.empty(0, bool))
    samples, low, high = (samples, *_extremes(samples)) if is_ac_coupled else _quietened(samples, rarest)
    middle, margin = (low + high) / 2, _HYSTERESIS * (high - low)
    ups, downs = _entries(samples > middle + margin), _entries(samples < middle - margin)
    rows = np.concatenate([ups, downs])
    order = np.argsort(rows)
    rows, is_up = rows[order], order < len(ups)
    changes = np.flatnonzero(np.diff(is_up)) + 1
    rows, is_up = rows[changes], is_up[changes]
    level = np.full(len(rows), middle)
    if is_ac_coupled:
        level += np.where(is_up, margin, -margin)
    else:  # the middle is crossed at the same moment, however the trace was smoothed
        crossings = np.flatnonzero(np.diff(samples > middle)) + 1
        rows = crossings[np.searchsorted(crossings, rows, side="right") - 1]
    before, after = samples[rows - 1].astype(float), samples[rows].astype(float)
    return Edges(rows - 1 + (level - before) / (after - before), is_up)


def times_at(places: Floats, times: NDArray[Any]) -> Floats:
    """The times of places between samples, given the time of each sample."""
    rows = np.minimum(places.astype(np.int64), len(times) - 2)
    before, after = times[rows].astype(float), times[rows + 1].astype(float)
    return np.asarray(before + (places - rows) * (after - before))


def _entries(inside: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.flatnonzero(inside & ~np.append(False, inside[:-1]))


def _quietened(samples: NDArray[Any], rarest: float) -> tuple[NDArray[Any], float, float]:
    """The trace, averaged over as few samples as make its two levels distinct, and those levels."""
    low, high, noise = _levels(samples, rarest)
    best, least = (samples, low, high), noise
    for width in _WIDTHS:
        if least <= _MOST_NOISE:
            break
        low, high, noise = _levels(smooth := _averaged(samples, width), rarest)
        if noise < 0.8 * least:
            best, least = (smooth, low, high), noise
    return best


def _averaged(samples: NDArray[Any], width: int) -> NDArray[np.float32]:
    """A block at a time, since the filter holds two copies of its input in double precision."""
    smooth = np.empty(len(samples), np.float32)
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        first, end = max(start - width, 0), start + _BLOCK_SAMPLES
        block = uniform_filter1d(samples[first : end + width], width, output=np.float32)
        smooth[start:end] = block[start - first : end - first]
    return smooth


def _levels(samples: NDArray[Any], rarest: float) -> tuple[float, float, float]:
    """The low and the high level, and the noise about them as a share of the swing."""
    some = samples[:: 1 + len(samples) // _LEVEL_SAMPLES].astype(float)
    low, high = np.quantile(some, [rarest, 1 - rarest])
    if low == high:
        low, high = some.min(), some.max()
    for _ in range(4):
        if not (is_high := some > (low + high) / 2).any():
            return low, low, 0.0
        low, high = np.median(some[~is_high]), np.median(some[is_high])
    return low, high, float(1.48 * np.median(np.abs(some - np.where(is_high, high, low))) / (high - low))


def _extremes(samples: NDArray[Any]) -> tuple[float, float]:
    blocks = np.array_split(samples, min(len(samples), 50))
    lows, highs = np.array([(block.min(), block.max()) for block in blocks], float).T
    return float(np.quantile(lows, 0.1)), float(np.quantile(highs, 0.9))
