"""The rate, the dropped frames and each frame's time, from the timestamps that a file keeps."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.footage.source import Picture, Source

_RATE_TOLERANCE = 0.02
_CATCH_UP_FRAMES = 8  # a computer that stamps a frame late has caught up within this many
_SMOOTHED_FRAMES = 25
_MOST_FRAMES = 2**31


def rates_differ(fps: float, other_fps: float) -> bool:
    """Whether two rates differ by more than a camera does from its setting."""
    return not math.isclose(fps, other_fps, rel_tol=_RATE_TOLERANCE)


class StampedSource(Source):
    """A reader of footage that may have a timestamp for each frame."""

    _times_s: NDArray[np.float64] | None = None
    _missed: NDArray[np.int64]

    def _set_times(self, stamps_s: ArrayLike, header_fps: float | None, path: Path) -> None:
        """Set the rate and the count of frames. The timestamps, if sound, outrank the header's rate."""
        stamps = np.asarray(stamps_s, np.float64)
        self.frame_count = len(stamps)
        self.fps = header_fps if header_fps and 0 < header_fps < math.inf else None
        is_known = np.abs(stamps) < 1e12
        if len(np.unique(stamps[is_known])) < 2:  # a program that has no times writes zeros, or NaN
            return
        elapsed_s = stamps - stamps[0] if is_known.all() else None
        if elapsed_s is None or (timed := _numbers_and_times(elapsed_s, self.fps)) is None:
            self.warnings.append(
                f"The timestamps in {path} are incomplete or out of order, so they were ignored, "
                "and dropped frames cannot be told."
            )
            steps_s = np.diff(stamps[is_known])
            self.fps = self.fps or (1 / usual_s if (usual_s := float(np.median(steps_s))) > 0 else None)
            return
        numbers, self._times_s, fps = timed
        if self.fps and rates_differ(fps, self.fps):
            self.warnings.append(
                f"The header of {path} says {self.fps:.5g} fps, but its timestamps give {fps:.5g} fps. "
                "The timestamps count unless you give --fps."
            )
        # A header's round figure is better than one measured, as long as it keeps pace with the timestamps.
        if not (self.fps and abs(self._times_s[-1] * self.fps - numbers[-1]) < 0.25):
            self.fps = float(f"{fps:.6g}")
        self.fps_origin = "its timestamps"
        self._missed = np.diff(numbers, prepend=-1) - 1
        self.frame_count = int(numbers[-1]) + 1
        dropped = self.frame_count - len(stamps)
        self.notes.append(f"Each frame has a timestamp. Frames missing between them: {dropped:,}.")

    def _stamped(self, pixels: NDArray[Any], index: int) -> Picture:
        """The stored frame of this index, with its time."""
        if self._times_s is None:
            return Picture(pixels)
        return Picture(pixels, float(self._times_s[index]), missed=int(self._missed[index]))


def _numbers_and_times(
    elapsed_s: NDArray[np.float64], header_fps: float | None
) -> tuple[NDArray[np.int64], NDArray[np.float64], float] | None:
    """Frame numbers with gaps for drops, rising times, and the rate. None if the stamps make no sense."""
    from scipy.ndimage import gaussian_filter1d

    steps_s = np.diff(elapsed_s)
    if steps_s.min() < 0:
        return None
    period_s = float(np.median(steps_s))
    # Whole milliseconds make a fast camera look uneven, or give several frames one time.
    is_rounded = period_s < 0.02 and np.allclose(steps_s, steps_s.round(3), rtol=0, atol=5e-7)
    if is_rounded and period_s < 0.0035:
        period_s = float(steps_s[steps_s < period_s + 0.0015].mean())
    if not period_s > elapsed_s[-1] / _MOST_FRAMES:
        return None
    if header_fps and abs(period_s * header_fps - 1) < 0.1:
        period_s = 1 / header_fps
    numbers = _numbers(elapsed_s, period_s, 0.000999 * is_rounded)
    period_s = float(np.polyfit(numbers, elapsed_s, 1)[0])
    if is_rounded or not steps_s.all():
        even_s = numbers * period_s
        elapsed_s = even_s + gaussian_filter1d(elapsed_s - even_s, _SMOOTHED_FRAMES)
    return numbers, elapsed_s - elapsed_s[0], 1 / period_s


def _numbers(elapsed_s: NDArray[np.float64], period_s: float, rounding_s: float) -> NDArray[np.int64]:
    """Count a delay as dropped frames only if it lasts: after a late stamp, the next ones catch up."""
    stored = np.arange(len(elapsed_s))
    delay = np.pad(elapsed_s / period_s - stored, (0, _CATCH_UP_FRAMES), "edge")
    lasting = np.lib.stride_tricks.sliding_window_view(delay, _CATCH_UP_FRAMES + 1).min(axis=1)
    rises = np.diff(lasting, prepend=lasting[0])
    missed = np.rint(rises) * (rises * period_s > rounding_s)
    return stored + np.cumsum(missed).astype(np.int64)
