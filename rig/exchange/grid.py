"""A recording's poses at even steps of time, which programs that only count rows depend on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.exchange.angles import Floats
from rig.recording.reader import Recording

IN_ARENA = "Positions are in mm in the arena, with y up."  # a note for writers to return
_BLOCK_ROWS = 10_000
_MOST_ROWS = 200_000_000
_CLOCK_SLACK_FRAMES = 2


class PoseGrid:
    """A recording's poses as `count` rows at `fps` from `start_s`, the same rows for every animal.

    A row with no pose, such as a dropped frame's, is NaN.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.poses = pd.DataFrame(recording.columns("poses"), copy=False)
        if self.poses.empty:
            raise RigError(f"{recording.path} has no poses to export.")
        times_s, frames = self.poses["time_s"].to_numpy(), self.poses["frame"].to_numpy()
        self.start_s, self.fps = float(times_s.min()), recording.header.fps
        self._rows = {
            int(animal): np.flatnonzero(self.poses["animal"] == animal)
            for animal in np.unique(self.poses["animal"])
        }
        self._slots = {}
        for animal, rows in self._rows.items():
            if (np.diff(times_s[rows]) <= 0).any():
                raise RigError(
                    f"{recording.path} has sequences that overlap in time, so they fit no one time line. "
                    "Import each as an animal of its own, or export --table poses."
                )
            self._slots[animal] = self._place(times_s[rows], frames[rows])
        self.count = 1 + max(int(slots[-1]) for slots in self._slots.values())
        if self.count > _MOST_ROWS:
            raise RigError(f"{recording.path} would take {self.count:,} rows. Export --table poses instead.")
        # A camera's true rate differs a little from its stated one, which adds up over an hour.
        span_s = float(times_s.max()) - self.start_s
        if span_s and abs(span_s * self.fps - (self.count - 1)) > 0.5:
            self.fps = (self.count - 1) / span_s

    def _place(self, times_s: Floats, frames: NDArray[np.int64]) -> NDArray[np.int64]:
        first = round((times_s[0] - self.start_s) * self.fps)
        by_frame, by_time = np.diff(frames), np.diff(times_s) * self.fps
        # Frame numbers are surer than a ragged clock, where they count the same thing.
        agree = (by_frame > 0).all() and (np.abs(by_frame - by_time) < _CLOCK_SLACK_FRAMES).all()
        agree &= abs(by_frame.sum() - by_time.sum()) <= _CLOCK_SLACK_FRAMES + 0.05 * by_time.sum()
        steps = by_frame if agree else np.maximum(1, np.rint(by_time))
        return first + np.append(0, np.cumsum(steps)).astype(np.int64)

    @property
    def animals(self) -> list[int]:
        """The animals' numbers."""
        return list(self._rows)

    def blocks(self) -> Iterator[range]:
        """The rows, in blocks that are small enough to hold."""
        for start in range(0, self.count, _BLOCK_ROWS):
            yield range(start, min(start + _BLOCK_ROWS, self.count))

    def measured(self, animal: int, *columns: str) -> Floats:
        """One animal's columns as they were recorded, of shape (columns, poses)."""
        return np.array([self.poses[column].to_numpy()[self._rows[animal]] for column in columns])

    def block(self, animal: int, rows: range) -> pd.DataFrame:
        """These rows of one animal, with the float columns of the table `poses`."""
        slots = self._slots[animal]
        within = slice(*np.searchsorted(slots, [rows.start, rows.stop]))
        poses = self.poses.iloc[self._rows[animal][within]].select_dtypes("float")
        return poses.set_axis(slots[within]).reindex(rows)
