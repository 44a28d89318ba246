"""Clips, ways to alter them, and measures of what the tracker makes of them."""

from dataclasses import dataclass, fields, replace
from functools import cache

import cv2
import h5py
import numpy as np

from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from tracking import Bout, BoutSegmenter, BoutSettings, ImagePose, LarvaTracker
from tracking.pose import tail_points_px

MM_PER_PX = {"escape": 0.042, "forward": 0.045, "head_fixed": 0.029}
BOUTS = {"escape": 1, "forward": 1, "head_fixed": 2}
EMPTY_FRAMES = {"escape": 0, "forward": 5, "head_fixed": 0}
REST = {"escape": slice(0, 8), "forward": slice(5, 130), "head_fixed": slice(90, 170)}


@dataclass(frozen=True)
class Clip:
    frames: np.ndarray
    mm_per_px: float
    fps: float

    def altered(self, change):
        return replace(self, frames=[change(frame) for frame in self.frames])

    def warped(self, turn_deg=0.0, zoom=1.0):
        """Turned anticlockwise on a canvas of water, and the matrix that takes its points there."""
        height, width = self.frames[0].shape
        matrix = cv2.getRotationMatrix2D((0, 0), turn_deg, zoom)
        corners = np.array([[0, 0, 1], [width - 1, 0, 1], [0, height - 1, 1], [width - 1, height - 1, 1]])
        corners = corners @ matrix.T
        matrix[:, 2] -= corners.min(axis=0)
        size = np.ptp(corners, axis=0).round().astype(int) + 1

        def warp(frame):
            if zoom < 1:  # as larger pixels would average it
                frame = cv2.GaussianBlur(frame, (0, 0), 0.3 * np.sqrt(zoom**-2 - 1))
            water = float(np.median(frame[::4, ::4]))
            return cv2.warpAffine(frame, matrix, size, flags=cv2.INTER_CUBIC, borderValue=water)

        return replace(self.altered(warp), mm_per_px=self.mm_per_px / zoom), matrix


@cache
def real_clip(shared_data, name):
    with h5py.File(shared_data / "fish" / f"{name}.h5") as file:
        return Clip(file["frames"][:], MM_PER_PX[name], float(file.attrs["fps"]))


def virtual_clip(count, mm_per_px=0.03, side_mm=10.0, exposure_ms=2.0, seed=0, **settings):
    """Frames of the virtual larva, with the gantry chasing it, and their truth."""
    side_px = round(side_mm / mm_per_px)
    camera = FrameFormat(side_px, side_px, 60)
    beast = VirtualBeast(VirtualSettings(**settings), SimulatedClock(), camera, mm_per_px, exposure_ms, seed)
    beast.camera.start()
    frames, truths = [], []
    for _ in range(count):
        frames.append(beast.camera.grab(1).pixels.copy())
        truths.append(beast.truth)
        beast.gantry.move_to(beast.truth.x_mm, beast.truth.y_mm)
    return Clip(frames, mm_per_px, 60.0), Columns(truths)


class Columns:
    """A list of poses or truths, with each field as an array."""

    def __init__(self, rows):
        self.rows = rows
        for field in fields(rows[0]):
            setattr(self, field.name, np.array([getattr(row, field.name) for row in rows]))
        self.xy_px = np.column_stack([self.x_px, self.y_px])
        self.valid = np.isfinite(self.heading_deg)


def track(clip):
    tracker = LarvaTracker(clip.mm_per_px)
    return Columns([tracker.track(frame) for frame in clip.frames])


def count_bouts(clip, poses):
    segmenter = BoutSegmenter(BoutSettings(), clip.fps)
    events = segmenter.push_many(
        np.arange(len(poses.rows)) / clip.fps,
        poses.valid,
        poses.x_px * clip.mm_per_px,
        -poses.y_px * clip.mm_per_px,
        poses.heading_deg,
        poses.eye_left_deg,
        poses.eye_right_deg,
        poses.tail_deg,
    )
    return sum(isinstance(event, Bout) for event in events + segmenter.finish())


def midline_px(pose: ImagePose):
    base = pose.tail_base_x_px, pose.tail_base_y_px
    return tail_points_px(*base, pose.heading_deg, pose.tail_deg, pose.tail_length_px)


def distances_to_line(points, line):
    start, step = line[:-1], np.diff(line, axis=0)
    offsets = points[:, None] - start
    along = np.clip((offsets * step).sum(axis=2) / (step**2).sum(axis=1), 0, 1)
    return np.nanmin(np.linalg.norm(offsets - along[..., None] * step, axis=2), axis=1)


def grey(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def debris(rng, shape, mm_per_px, specks, fibres):
    """The share of light that passes some specks and curled fibres."""
    ink = np.zeros(shape, np.float32)
    for _ in range(specks):
        axes = tuple((2 * rng.uniform(0.03, 0.25, 2) / mm_per_px).tolist())
        centre = tuple(rng.uniform(0, shape[::-1]).tolist())
        cv2.ellipse(ink, (centre, axes, rng.uniform(0, 180)), rng.uniform(0.2, 0.8), -1)
    for _ in range(fibres):
        turns = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.15, rng.integers(5, 30)))
        path = np.cumsum(np.column_stack([np.cos(turns), np.sin(turns)]), axis=0) * 0.2 / mm_per_px
        path = (path + rng.uniform(0, shape[::-1])).astype(np.int32)
        width_px = max(round(rng.uniform(0.03, 0.2) / mm_per_px), 1)
        cv2.polylines(ink, [path], False, rng.uniform(0.2, 0.7), width_px)
    return 1 - cv2.GaussianBlur(ink, (0, 0), 1.0)


def rolled_larva(mm_per_px):
    """A larva on its side, facing right: one eye, and a deep belly that hangs to one side."""
    y_mm, x_mm = (np.indices((round(6 / mm_per_px), round(9 / mm_per_px))) * mm_per_px).astype(float)
    ahead, aside = x_mm - 6, y_mm - 3

    def oval(ahead_mm, aside_mm, half_length_mm, half_width_mm):
        return np.hypot((ahead - ahead_mm) / half_length_mm, (aside - aside_mm) / half_width_mm) < 1

    light = np.full(x_mm.shape, 200.0)
    light[oval(-0.9, 0, 2.9, 0.13)] *= 0.8
    light[oval(-0.45, 0.03, 0.75, 0.24)] *= 0.75
    light[oval(-0.82, 0, 0.22, 0.12)] *= 0.55
    light[oval(0, 0, 0.17, 0.15)] *= 0.2
    return grey(cv2.GaussianBlur(light, (0, 0), 0.03 / mm_per_px))
