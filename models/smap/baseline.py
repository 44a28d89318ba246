"""A library with its alarm level, and how far each new frame departs from it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.smap.embedding import Flags, Floats, measured
from models.smap.regression import SMap


class Modes(NamedTuple):
    """The directions in which the S-map works, in the columns' own units."""

    mean: Floats  # (columns,)
    axes: Floats  # (columns, modes), orthonormal
    carry: float  # the share of what they leave out that is still there a step later

    def of(self, values: Floats) -> Floats:
        """The scores on the modes, (..., modes), of values, (..., columns)."""
        return (values - self.mean) @ self.axes

    def remainder(self, values: Floats) -> Floats:
        """What the mean and the modes leave out of the values, (..., columns)."""
        return values - self.mean - self.of(values) @ self.axes.T

    def misses(self, smap: SMap, windows: Floats, left_out: Flags | None = None) -> Floats:
        """Each window's last frame less its prediction, (windows, columns)."""
        scores = self.of(windows)
        predicted = smap.predict(scores[:, :-1], left_out) - self.carry * scores[:, -2]
        carried = self.carry * (windows[:, -2] - self.mean)
        return windows[:, -1] - self.mean - carried - predicted @ self.axes.T


def rms(differences: Floats) -> Floats:
    """The root mean square over the last axis."""
    return np.sqrt((differences**2).sum(axis=-1) / differences.shape[-1])


def constant_error(windows: Floats) -> Floats:
    """The RMS error of predicting that each window's last frame repeats the one before."""
    return rms(windows[:, -1] - windows[:, -2])


@dataclass(frozen=True)
class Baseline:
    """An S-map library of usual movement, with the levels that turn its errors into a departure."""

    modes: Modes
    smap: SMap
    delay: int  # frames between lags, and from the last of them to the prediction
    rest_level: float  # a frame rests if its constant error is below this
    memory: float  # the smoothing's time constant, in frames of movement
    usual_error: float  # where the smoothing starts
    alarm_level: float

    def misses(self, windows: Floats) -> Floats:
        """Each window's last frame less the library's prediction of it, (windows, columns)."""
        return self.modes.misses(self.smap, windows)

    def moving(self, windows: Floats) -> Flags:
        """Mark the windows whose last step is at least `rest_level`."""
        return constant_error(windows) >= self.rest_level


class SmoothedError:
    """A running geometric mean, so that the one unforeseeable frame at a bout's onset counts for little."""

    def __init__(self, usual_error: float, memory: float) -> None:
        self.value, self._floor, self._share = usual_error, usual_error / 10, 1 - math.exp(-1 / memory)

    def add(self, error: float) -> float:
        """Take one error, counted as at least a tenth of the usual, and return the new mean."""
        self.value *= (max(error, self._floor) / self.value) ** self._share
        return self.value


class DepartureFilter:
    """Measures how far one sequence departs from a baseline, a frame at a time.

    A rest leaves the departure as the last movement left it.
    """

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self.gap()

    def gap(self) -> None:
        """Begin a new sequence."""
        baseline = self._baseline
        self._recent = np.full((baseline.smap.lags * baseline.delay + 1, len(baseline.modes.mean)), np.nan)
        self._smoothed = SmoothedError(baseline.usual_error, baseline.memory)

    def step(self, values: Floats | None) -> float:
        """The smoothed error over the alarm level. NaN if this frame or one of its lags is missing."""
        baseline, recent = self._baseline, self._recent
        recent[:-1] = recent[1:]
        recent[-1] = np.nan if values is None else values
        windows = recent[None, :: baseline.delay]
        if not measured(windows.ravel()):
            return math.nan
        if baseline.moving(windows)[0]:
            self._smoothed.add(float(rms(baseline.misses(windows))[0]))
        return self._smoothed.value / baseline.alarm_level
