"""From frames to a baseline: the choice of a library, its held-out error, and the scan over E and theta.

A fish is mostly at rest, so nine tenths of its library are frames in which the tail moves. Each library frame
is predicted without the half second on either side of it.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arhmm.components import fit_projection
from models.jobs import Map, one_by_one
from models.smap.baseline import Baseline, Modes, SmoothedError, constant_error, rms
from models.smap.embedding import Flags, Floats, Integers, embed, predictable_rows
from models.smap.regression import EXCLUDED_FRAMES, SMap

SCANNED_LAGS = (1, 2, 3, 4, 5, 6, 8, 10)
SCANNED_THETAS = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0)
FEWEST_POINTS = 50
_MEMORY_S = 0.4
_FEWEST_MEMORY_FRAMES = 4
_HELD_OUT_S = 0.5  # on each side, so that no bout predicts itself
_ALARM_QUANTILE, _ALARM_MARGIN = 0.95, 1.3  # a higher quantile would rest on the library's one oddest bout
_REST_OVER_NOISE = 3.0
_RESTING_SHARE = 0.1  # of the library
_POINTS_A_TERM = 4
_STRETCH_POINTS = 100
_SCANNED_POINTS = 256
_SAMPLED_FRAMES = 3000
_BLOCK = 1024


class Settings(NamedTuple):
    """The parameters of an S-map baseline and of its fit."""

    lags: int = 5  # the paper's E
    theta: float = 2.0
    components: int = 10
    library_size: int = 1000
    delay: int = 1  # the paper's tau and Tp
    rest_levels: tuple[float, float] = (0.0, 0.0)  # the least and most that noise may set it to
    held_out_points: int = 4000


class Fit(NamedTuple):
    """A fitted baseline, with its errors on the frames that were held out."""

    baseline: Baseline
    moving_frames: int
    rows: Integers  # the moving frames that were held out, each in turn
    misses: Floats  # (rows, columns)
    constant_errors: Floats
    smoothed: Floats


class Candidates:
    """The frames that a library may be made of."""

    def __init__(self, values: NDArray[Any], starts: Integers, fps: float, settings: Settings) -> None:
        self.values, self.starts, self.fps, self.settings = values, starts, fps, settings
        rows = predictable_rows(values, starts, settings.lags, settings.delay)
        if len(rows) < FEWEST_POINTS:
            raise ValueError(
                f"{len(rows)} frames were measured along with their {settings.lags} lags, and a library "
                f"needs {FEWEST_POINTS}. Give more frames, or fewer columns or lags."
            )
        blocks = np.array_split(rows, len(rows) // _BLOCK + 1)
        steps = np.concatenate([constant_error(self.windows(block, 1)) for block in blocks])
        self.rest_level = self._rest_level(rows) if any(settings.rest_levels) else 0.0
        self.moving, self.resting = rows[steps >= self.rest_level], rows[steps < self.rest_level]
        self.moving_frames = len(self.moving)
        if self.moving_frames < FEWEST_POINTS:  # then rest is the baseline, and any movement departs from it
            self.rest_level, self.moving, self.resting = 0.0, rows, rows[:0]

    def _rest_level(self, rows: Integers) -> float:
        """The step below which a frame rests, from the noise in the quietest frames.

        If even those move smoothly, it is their roughness that is noise.
        """
        windows = self.windows(_evenly(rows, _SAMPLED_FRAMES), min(2, self.settings.lags))
        noise = np.quantile(constant_error(windows), 0.25)
        roughness = np.quantile(rms(np.diff(windows, windows.shape[1] - 1, axis=1)), 0.25)
        return float(np.clip(_REST_OVER_NOISE * min(noise, roughness), *self.settings.rest_levels))

    def windows(self, rows: Integers, lags: int | None = None) -> Floats:
        """These frames' windows, (rows, lags + 1, columns), by default with the settings' lags."""
        return embed(self.values, rows, lags or self.settings.lags, self.settings.delay)

    def library_rows(self) -> Integers:
        """Choose the library's frames: movement, with a few rests so that those are predicted too."""
        size = self.settings.library_size
        rests = _evenly(self.resting, int(_RESTING_SHARE * min(size, len(self.moving))))
        return np.union1d(_evenly(self.moving, size - len(rests)), rests)

    def modes(self) -> Modes:
        """Choose the modes: the columns if they are few, or as many components as the library can bear."""
        pairs, settings = self.windows(_evenly(self.moving, _SAMPLED_FRAMES), 1), self.settings
        mean, columns = pairs[:, 1].mean(axis=0), pairs.shape[2]
        if not np.ptp(pairs, axis=(0, 1)).any():
            raise ValueError("The values never change, so there is no movement to fit. Check the input.")
        if columns <= settings.components:
            return Modes(mean, np.eye(columns), 0.0)
        bearable = max(1, min(len(self.moving), settings.library_size) // (_POINTS_A_TERM * settings.lags))
        axes = fit_projection([pairs[:, 1]], min(settings.components, bearable)).matrix
        modes = Modes(mean, axes / np.linalg.norm(axes, axis=0), 0.0)
        before, after = modes.remainder(pairs[:, 0]), modes.remainder(pairs[:, 1])
        carry = float(np.vdot(before, after)) / max(float(np.vdot(before, before)), 1e-300)
        return modes._replace(carry=float(np.clip(carry, -1, 1)))

    def left_out(self, smap: SMap, rows: Integers) -> Flags:
        """Mark the library points too near in time to each row to predict it fairly: (rows, points)."""
        radius = max(EXCLUDED_FRAMES, smap.lags * self.settings.delay, round(_HELD_OUT_S * self.fps))
        radius = min(radius, max(EXCLUDED_FRAMES, int(np.ptp(smap.frames)) // 8))
        return smap.near(rows, radius)

    def held_out_misses(self, modes: Modes, smap: SMap, rows: Integers) -> Floats:
        """Each row less its prediction without the library points near it in time: (rows, columns)."""
        return np.vstack(
            [
                modes.misses(smap, self.windows(block, smap.lags), self.left_out(smap, block))
                for block in np.array_split(rows, len(rows) // _BLOCK + 1)
            ]
        )


def fit_baseline(frames: Candidates) -> Fit:
    """Build the library, and set the alarm level from its smoothed errors on held-out frames."""
    settings, modes, library = frames.settings, frames.modes(), frames.library_rows()
    smap = SMap(modes.of(frames.windows(library)), library, settings.theta)
    rows = _in_stretches(frames.moving, settings.held_out_points)
    misses = frames.held_out_misses(modes, smap, rows)
    errors, constant_errors = rms(misses), constant_error(frames.windows(rows, 1))
    # Errors below a ten-thousandth of the movement are rounding, and must not set the alarm.
    usual_error = max(float(np.median(errors)), 1e-4 * float(constant_errors.mean()), 1e-100)
    memory = max(_MEMORY_S * frames.fps, _FEWEST_MEMORY_FRAMES)
    smoothing = SmoothedError(usual_error, memory)
    smoothed = np.array([smoothing.add(error) for error in errors.tolist()])
    alarm_level = _ALARM_MARGIN * max(float(np.quantile(smoothed, _ALARM_QUANTILE)), usual_error)
    baseline = Baseline(modes, smap, settings.delay, frames.rest_level, memory, usual_error, alarm_level)
    return Fit(baseline, frames.moving_frames, rows, misses, constant_errors, smoothed)


def scan(
    frames: Candidates, progress: Callable[[int, int], None] = lambda *_: None, map_jobs: Map = one_by_one
) -> Floats:
    """Try each E and theta. Returns rows of E, theta and the mean held-out error.

    All use the frames that have the most lags.
    """
    settings, modes = frames.settings, frames.modes()
    tried = sorted({*SCANNED_LAGS, settings.lags})
    while True:
        deep = predictable_rows(frames.values, frames.starts, tried[-1], settings.delay)
        if tried[-1] == settings.lags or np.isin(frames.moving, deep).mean() > 0.5:
            break
        tried.pop()  # gaps leave too few frames for so many lags
    library = np.intersect1d(frames.library_rows(), deep)
    rows, found = _evenly(np.intersect1d(frames.moving, deep), _SCANNED_POINTS), []
    smaps = [SMap(modes.of(frames.windows(library, lags)), library, settings.theta) for lags in tried]
    jobs = [(smap, frames.windows(rows, smap.lags), frames.left_out(smap, rows)) for smap in smaps]
    for errors in map_jobs(partial(_try_thetas, modes), jobs):
        found.append(errors)
        progress(len(found), len(tried))
    return np.vstack(found)


def _try_thetas(modes: Modes, job: tuple[SMap, Floats, Flags]) -> Floats:
    given, windows, left_out = job
    smap, found = copy(given), []
    for smap.theta in sorted({*SCANNED_THETAS, given.theta}):
        found.append((smap.lags, smap.theta, rms(modes.misses(smap, windows, left_out)).mean()))
    return np.array(found)


def _evenly(rows: Integers, most: int) -> Integers:
    """At most `most` rows, spread by golden-ratio steps, since a stride could lock to a rhythm's phase."""
    if len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // max(most, 1)
    return rows[edges[:-1] + (np.arange(most) * 0.618034 % 1 * np.diff(edges)).astype(np.int64)]


def _in_stretches(rows: Integers, most: int) -> Integers:
    """About `most` rows in whole stretches, so that smoothing over them means what it does live."""
    stretches = np.arange(len(rows)) // _STRETCH_POINTS
    return rows[np.isin(stretches, _evenly(np.unique(stretches), max(1, most // _STRETCH_POINTS)))]
