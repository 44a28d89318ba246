"""A baseline from the first frames of a run, in bounded memory and with a fit of bounded cost."""

import importlib
import math

import numpy as np
from threadpoolctl import ThreadpoolController

from models.smap.baseline import Baseline
from models.smap.embedding import Floats, measured
from models.smap.fitting import FEWEST_POINTS, Candidates, Settings, fit_baseline

_MOST_VALUES = 1_200_000
_STRETCH_S = 2.0
_HELD_OUT_POINTS = 1500
_RETRY_S = 1.0


class Gatherer:
    """Gathers a run's first frames, and fits a baseline to them.

    It keeps stretches of frames: all of them, or if they are too many, every second, every fourth and so on.
    """

    def __init__(self, columns: int, fps: float, library_s: float, settings: Settings) -> None:
        importlib.import_module("scipy.linalg")  # now, and not between two frames
        self._threads = ThreadpoolController()
        self._fps, self._settings = fps, settings._replace(held_out_points=_HELD_OUT_POINTS)
        self._missing = np.full(columns, np.nan, np.float32)
        self._length = max(math.ceil(_STRETCH_S * fps), 8 * settings.lags * settings.delay)
        self._most = max(2, _MOST_VALUES // (columns * self._length))
        self._stretches: dict[int, np.typing.NDArray[np.float32]] = {}  # by number
        self._stride, self._rows, self._frames_left = 1, 0, library_s * fps

    def add(self, values: Floats | None) -> Baseline | None:
        """Take one frame. Returns the baseline once the time is up and there was enough movement."""
        self._keep(values if values is not None and measured(values) else None)
        self._frames_left -= 1
        if self._frames_left >= 0.5:
            return None
        self._frames_left = _RETRY_S * self._fps
        frames = np.vstack([self._missing, *self._stretches.values()])
        try:
            candidates = Candidates(frames, np.array([0, len(frames)]), self._fps, self._settings)
            if candidates.moving_frames < FEWEST_POINTS:
                return None
            with self._threads.limit(limits=1):  # other cores are the loop's, and sums keep their order
                return fit_baseline(candidates).baseline
        except ValueError:  # too little was measured, or nothing changed
            return None

    def gap(self) -> None:
        """Mark a break in the frames, so that no window spans it."""
        for _ in range(self._settings.delay):
            self._keep(None)

    def _keep(self, values: Floats | None) -> None:
        number, row = divmod(self._rows, self._length)
        self._rows += 1
        if values is None or number % self._stride:
            return
        if number not in self._stretches:
            # Its last rows stay missing, so that no lag reaches into the next that is kept.
            self._stretches[number] = np.tile(self._missing, (self._length + self._settings.delay, 1))
        self._stretches[number][row] = values
        if len(self._stretches) > self._most:
            self._stride *= 2
            self._stretches = {key: each for key, each in self._stretches.items() if not key % self._stride}
