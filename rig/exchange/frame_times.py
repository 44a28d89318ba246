"""What a file's own times say of its frame rate and its lost frames."""

import numpy as np
from numpy.typing import NDArray

from rig.exchange.angles import Floats

_BINS_PER_E = 200  # so steps within 0.5% of each other are counted together
_MOST_BINS = 25 * _BINS_PER_E  # to either side of a second
_AGREES = 0.02


class TimeSteps:
    """The steps from each row's time to the next. They are kept as a histogram, however long the file."""

    def __init__(self) -> None:
        self._counts, self._sums_s = np.zeros((2, 2 * _MOST_BINS + 1))

    def __bool__(self) -> bool:
        return bool(self._counts.any())

    def add(self, steps_s: Floats) -> None:
        """Count those that go forwards."""
        steps_s = steps_s[(steps_s > 0) & (steps_s < np.inf)]
        bins = np.rint(np.log(steps_s) * _BINS_PER_E).clip(-_MOST_BINS, _MOST_BINS).astype(int) + _MOST_BINS
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self._sums_s += np.bincount(bins, steps_s, len(self._counts))

    @property
    def usual_s(self) -> float:
        """The median step."""
        middle = np.searchsorted(np.cumsum(self._counts), self._counts.sum() / 2)
        return float(self._sums_s[middle] / self._counts[middle])

    @property
    def gap_s(self) -> float:
        """A longer step is lost frames. On a ragged clock a somewhat long one is only a late time stamp."""
        usual_s = self.usual_s
        is_steady = self._counts[np.abs(self._sizes_s / usual_s - 1) < 0.25].sum() > 0.8 * self._counts.sum()
        return usual_s * (1.5 if is_steady else 5)

    def fps(self, longest_s: float | None = None) -> float:
        """The mean rate, for times are often rounded, over the steps that are no gaps."""
        kept = self._sizes_s <= (longest_s or self.gap_s)
        total_s = max(self._sums_s[kept].sum(), 1e-200)  # an absurd rate stays finite, to be refused
        return float(f"{self._counts[kept].sum() / total_s:.10g}")

    def frames(self, steps_s: Floats, given_fps: float | None = None) -> NDArray[np.int64]:
        """How many frames each step spans."""
        if not self or (given_fps and self._only_looks_gappy(given_fps)):
            return np.ones(len(steps_s), np.int64)
        fps = self.fps()
        is_gap = (steps_s > self.gap_s) & (steps_s < 2**40 / fps)
        return np.rint(np.where(is_gap, steps_s, 0) * fps).clip(min=1).astype(np.int64)

    def contradiction(self, given_fps: float) -> str:
        """A warning, if the times give another rate than the user did. They may be milliseconds or counts."""
        if not self or self._only_looks_gappy(given_fps):
            return ""
        if any(_agree(self.fps(), each) for each in (given_fps, given_fps / 1000, 1)):
            return ""
        return (
            f"The file's own times give {self.fps():.4g} frames a second, but --fps {given_fps:g} was used. "
            "If the times are right, leave --fps out."
        )

    @property
    def _sizes_s(self) -> Floats:
        return self._sums_s / np.maximum(self._counts, 1)

    def _only_looks_gappy(self, given_fps: float) -> bool:
        """At 900 fps, times that are rounded to milliseconds seem to skip every tenth frame."""
        return _agree(self.fps(np.inf), given_fps) and not _agree(self.fps(), given_fps)


class Differences:
    """Each value less the last one with the same key, across blocks of rows. Keys count from 0."""

    def __init__(self) -> None:
        self._last = np.empty(0)

    def of(self, values: Floats, keys: NDArray[np.intp]) -> Floats:
        """NaN for a key's first value."""
        self._last = np.append(self._last, np.full(max(keys.max() + 1 - len(self._last), 0), np.nan))
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[order]
        is_first = np.append(True, keys[1:] != keys[:-1])
        differences = np.empty(len(keys))
        with np.errstate(over="ignore"):
            differences[order] = values - np.where(is_first, self._last[keys], np.roll(values, 1))
        is_last = np.roll(is_first, -1)
        self._last[keys[is_last]] = values[is_last]
        return differences


def _agree(one_fps: float, other_fps: float) -> bool:
    return abs(one_fps / other_fps - 1) <= _AGREES
