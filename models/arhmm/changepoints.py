"""Where movement changes, by a filtered derivative and with no model. It gives the time scale of a fit."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from models.arhmm.series import Floats, Integers, Series

PROJECTIONS = 300
LAG_S = 4 / 30
SMOOTHING_S = 0.43 / 30
THRESHOLD = 0.15  # of a projection's standard deviation
# Noise makes a local maximum every few frames, so a peak must stand out by a tenth of the projections.
_PROMINENCE = 0.1
_BLOCK_FRAMES = 8192


def change_scores(series: Series, fps: float) -> Floats:
    """The share of random projections that change across each frame. NaN where that is not known."""
    lag, measured = max(1, round(LAG_S * fps)), series.values[series.measured]
    directions = np.random.default_rng(0).standard_normal((series.dimensions, PROJECTIONS))
    covariance = np.atleast_2d(np.cov(measured.T, bias=True))
    limits = THRESHOLD * np.sqrt(np.maximum((directions * (covariance @ directions)).sum(axis=0), 0))
    scores = np.full(len(series), np.nan)
    same = series.sequences[lag:] == series.sequences[:-lag]
    known = np.flatnonzero(same & series.measured[lag:] & series.measured[:-lag])
    if len(sample := known[:: len(known) // _BLOCK_FRAMES + 1]):
        # Where the pose is never still, every projection would pass a fixed threshold in every frame.
        usual = np.median(abs((series.values[sample + lag] - series.values[sample]) @ directions), axis=0)
        limits = np.maximum(limits, usual)
    for first in range(0, len(known), _BLOCK_FRAMES):
        rows = known[first : first + _BLOCK_FRAMES]
        changes = (series.values[rows + lag] - series.values[rows]) @ directions
        scores[rows + lag // 2] = (abs(changes) > limits).mean(axis=1)
    return scores


def find_changepoints(series: Series, fps: float) -> Integers:
    """The measured frames at which the smoothed change score has a clear peak."""
    scores = change_scores(series, fps)
    known = np.flatnonzero(np.isfinite(scores))
    if not len(known):
        return known
    smooth = gaussian_filter1d(np.interp(np.arange(len(scores)), known, scores[known]), SMOOTHING_S * fps)
    peaks = find_peaks(smooth, prominence=_PROMINENCE)[0]
    return peaks[series.measured[peaks]]


def block_lengths(series: Series, fps: float) -> Integers:
    """The number of frames from each changepoint to the next in its sequence."""
    changepoints = find_changepoints(series, fps)
    return np.diff(changepoints)[np.diff(series.sequences[changepoints]) == 0]
