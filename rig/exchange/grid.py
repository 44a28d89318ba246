"""What a format's writer works from: a recording's poses at even steps of time, and their keypoints."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.config.settings import CameraSettings
from rig.errors import RigError
from rig.exchange.angles import Floats, Points, typical
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording

IN_ARENA = "Positions are in mm in the arena, with y up."  # a note for writers to return
MIDLINE = [f"tail_{number:02d}" for number in range(len(TAIL_COLUMNS) + 1)]  # from swim bladder to tip
_USUAL_NECK_MM, _USUAL_TAIL_MM = 0.53, 2.93  # of a 4 mm larva: head centre to swim bladder, and on to the tip
_BLOCK_ROWS = 10_000
_MOST_ROWS = 200_000_000
_CLOCK_SLACK_FRAMES = 2


class PoseGrid:
    """A recording's poses as `count` rows at `fps` from `start_s`, the same rows for every animal.

    A row with no pose, such as a dropped frame's, is NaN, since other programs only count rows.
    `animals` holds the animals' numbers.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.poses = pd.DataFrame(recording.columns("poses"), copy=False)
        if self.poses.empty:
            raise RigError(f"{recording.path} has no poses to export.")
        times_s, frames = self.poses["time_s"].to_numpy(), self.poses["frame"].to_numpy()
        self.start_s, self.fps = float(times_s.min()), recording.header.fps
        self.animals: list[int] = np.unique(self.poses["animal"]).tolist()
        self._rows = {animal: np.flatnonzero(self.poses["animal"] == animal) for animal in self.animals}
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
    def mm_per_px(self) -> float | None:
        """The size of a pixel. None for an imported recording that was given none."""
        header = self.recording.header
        if header.camera:
            return header.camera.mm_per_px
        size_mm = header.settings.camera.mm_per_px
        if size_mm != CameraSettings().mm_per_px:
            return size_mm
        # The user may have given just the default, and then the positions show it.
        x_mm, x_px = (typical(self.poses[name].to_numpy()) for name in ("x_mm", "x_px"))
        return size_mm if np.isclose(x_mm, x_px * size_mm, rtol=1e-3) else None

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


class Skeleton:
    """One animal's keypoints in the arena. `notes` say what had to be supplied to draw them."""

    def __init__(self, grid: PoseGrid, animal: int) -> None:
        subject = grid.recording.settings.subject

        def has(column: str) -> bool:
            return bool(np.isfinite(grid.measured(animal, column)).any())

        self._mm_per_px = grid.mm_per_px or np.nan
        x_px, y_px, base_x_px, base_y_px, length_px = grid.measured(
            animal, "x_px", "y_px", "tail_base_x_px", "tail_base_y_px", "tail_length_px"
        )
        self._neck_mm = typical(np.hypot(x_px - base_x_px, y_px - base_y_px)) * self._mm_per_px
        self._tail_mm = typical(length_px) * self._mm_per_px
        has_tail = any(map(has, TAIL_COLUMNS))
        self._has_place, self._has_heading = has("x_mm"), has("heading_deg")
        has_eyes = has("eye_left_x_px") and has("x_px") and self._mm_per_px > 0
        midline = MIDLINE if has_tail else MIDLINE[: self._has_heading and not subject.has_bodies]
        self.names = ["head", *["left_eye", "right_eye"] * has_eyes, *midline]
        self.edges = [("head", name) for name in self.names[1:] if name not in MIDLINE[1:]]
        self.edges += itertools.pairwise(midline)

        self.notes = []
        if subject.has_bodies:
            self.notes.append(f"The {subject.noun} has one keypoint, head, which is its body's centre.")
        if not self._has_place and (has_tail or self._has_heading):
            self.notes.append("No position was measured, so the head is drawn at the origin.")
        if has_tail and not self._has_heading:
            self.notes.append("No heading was measured, so the fish is drawn facing along x.")
        self._has_neck = self._neck_mm > 0
        if midline and np.isnan(self._neck_mm + self._tail_mm):
            self.notes.append("The body's length was not measured, so it is drawn as a 4 mm larva's.")
            self._neck_mm, self._tail_mm = _USUAL_NECK_MM, _USUAL_TAIL_MM

    def points(self, poses: pd.DataFrame) -> dict[str, Points]:
        """Each keypoint in mm, from a block of the grid. A moving or turned camera does not show in them."""

        def point(x: str, y: str) -> Points:
            return poses[x].to_numpy() + 1j * poses[y].to_numpy()

        seen = np.where(poses[["heading_deg", *TAIL_COLUMNS]].notna().any(axis=1), 0.0, np.nan)
        head = point("x_mm", "y_mm") if self._has_place else seen * (1 + 1j)
        ahead = np.exp(1j * np.radians(poses["heading_deg"].to_numpy() if self._has_heading else seen))
        head_px = point("x_px", "y_px")
        neck_px = head_px - point("tail_base_x_px", "tail_base_y_px")
        neck_mm = np.nan_to_num(np.abs(neck_px) * self._mm_per_px, nan=self._neck_mm)
        if self._has_neck:  # so a pose with neither swim bladder nor tail showed only a head
            neck_mm[np.isnan(neck_px) & poses[TAIL_COLUMNS[0]].isna().to_numpy()] = np.nan
        tail_mm = np.nan_to_num(poses["tail_length_px"].to_numpy() * self._mm_per_px, nan=self._tail_mm)
        segment_mm = tail_mm[:, None] / len(TAIL_COLUMNS)
        steps = np.exp(-1j * np.radians(poses[TAIL_COLUMNS].to_numpy())) * segment_mm
        behind_mm = np.cumsum(np.column_stack([neck_mm, steps]), axis=1)
        points = {"head": head} | dict(zip(MIDLINE, head - ahead * behind_mm.T, strict=True))
        left_px, right_px = (
            point(f"eye_{side}_x_px", f"eye_{side}_y_px") - head_px for side in ("left", "right")
        )
        # Without a swim bladder, the body's axis is square to the line between the eyes.
        square_px = 1j * (left_px - right_px)
        square_px *= np.copysign(1, ((left_px + right_px) * square_px.conj()).real)
        axis_px = np.where(np.isnan(neck_px), square_px, neck_px)
        for side, sign, eye_px in (("left", 1, left_px), ("right", -1, right_px)):
            along_px = eye_px * np.exp(-1j * np.angle(axis_px))
            offset_mm = (along_px.real + 1j * sign * np.abs(along_px.imag)) * self._mm_per_px
            points[f"{side}_eye"] = head + ahead * offset_mm
        return {name: points[name] for name in self.names}
