"""Keypoints in the arena, from our poses."""

import itertools

import numpy as np
import pandas as pd

from rig.config.settings import CameraSettings
from rig.exchange.angles import Points, typical
from rig.exchange.grid import PoseGrid
from rig.recording.header import Header
from rig.recording.layout import TAIL_COLUMNS

MIDLINE = [f"tail_{number:02d}" for number in range(len(TAIL_COLUMNS) + 1)]  # from swim bladder to tip
_USUAL_NECK_MM, _USUAL_TAIL_MM = 0.53, 2.93  # of a 4 mm larva: head centre to swim bladder, and on to the tip


def known_pixel_size(header: Header) -> float | None:
    """The size of a pixel in mm. None for an imported recording that was given none."""
    if header.camera:
        return header.camera.mm_per_px
    size_mm = header.settings.camera.mm_per_px
    return None if size_mm == CameraSettings().mm_per_px else size_mm


class Skeleton:
    """One animal's keypoints. `notes` say what had to be supplied to draw them."""

    def __init__(self, grid: PoseGrid, animal: int) -> None:
        header, subject = grid.recording.header, grid.recording.settings.subject

        def has(column: str) -> bool:
            return bool(np.isfinite(grid.measured(animal, column)).any())

        self._mm_per_px = known_pixel_size(header) or np.nan
        x_px, y_px, base_x_px, base_y_px, length_px = grid.measured(
            animal, "x_px", "y_px", "tail_base_x_px", "tail_base_y_px", "tail_length_px"
        )
        self._neck_mm = typical(np.hypot(x_px - base_x_px, y_px - base_y_px)) * self._mm_per_px
        self._tail_mm = typical(length_px) * self._mm_per_px
        has_tail = any(map(has, TAIL_COLUMNS))
        self._has_place, self._has_heading = has("x_mm"), has("heading_deg")
        has_eyes = has("eye_left_x_px") and self._neck_mm > 0
        midline = MIDLINE if has_tail else MIDLINE[: self._has_heading and not subject.has_bodies]
        self.names = ["head", *["left_eye", "right_eye"] * has_eyes, *midline]
        self.edges = [("head", name) for name in self.names[1:] if name not in MIDLINE[1:]]
        self.edges += itertools.pairwise(midline)

        self.notes = [
            f"The {subject.noun} has one keypoint, head, which is its body's centre."
        ] * subject.has_bodies
        if not self._has_place and (has_tail or self._has_heading):
            self.notes.append("No position was measured, so the head is drawn at the origin.")
        if has_tail and not self._has_heading:
            self.notes.append("No heading was measured, so the fish is drawn facing along x.")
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
        tail_mm = np.nan_to_num(poses["tail_length_px"].to_numpy() * self._mm_per_px, nan=self._tail_mm)
        steps = (
            np.exp(-1j * np.radians(poses[TAIL_COLUMNS].to_numpy())) * (tail_mm / len(TAIL_COLUMNS))[:, None]
        )
        behind_mm = np.cumsum(np.column_stack([neck_mm, steps]), axis=1)
        points = {"head": head} | dict(zip(MIDLINE, head - ahead * behind_mm.T, strict=True))
        for side, sign in (("left", 1), ("right", -1)):
            eye_px = point(f"eye_{side}_x_px", f"eye_{side}_y_px") - head_px
            along_px = eye_px * np.exp(-1j * np.angle(neck_px))
            offset_mm = (along_px.real + 1j * sign * np.abs(along_px.imag)) * self._mm_per_px
            points[f"{side}_eye"] = head + ahead * offset_mm
        return {name: points[name] for name in self.names}
