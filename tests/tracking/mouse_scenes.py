"""MoSeq's real crops placed along a known path on its real background."""

import json
from typing import NamedTuple

import cv2
import h5py
import numpy as np
import tifffile
from scipy import ndimage

from tracking.mouse.settings import MouseSettings
from tracking.mouse.tracker import MouseTracker

FOCAL_PX, FPS = 365.0, 30.0
CENTRE_PX = complex(255.5, 211.5)
WALKING_MM_S = 60.0
CIRCLE_PX = 50


def empty_arena(folder, name):
    with tifffile.TiffFile(folder / f"bground_{name}.tiff") as file:
        return file.asarray() / float(json.loads(file.pages[0].description)["scale_factor"])


def new_tracker():
    return MouseTracker(MouseSettings(), 512, 424)


class RealWalk:
    """Round a circle at the pace that this mouse kept, or along its own path, which hugs the wall.

    That path runs through the background's two half mice, unless they are `cleared` away.
    """

    def __init__(self, folder, own_path=False, cleared=False):
        with h5py.File(folder / "results_00.h5") as file:
            self.crops, scalars = file["frames"][:], file["scalars"]
            self.background, self.roi, self.first_frame, floor_mm = (
                file[f"metadata/extraction/{name}"][()]
                for name in ("background", "roi", "first_frame", "true_depth")
            )
            left, top, width, height = cv2.boundingRect(self.roi.view(np.uint8))
            seen_px = left + scalars["centroid_x_px"][:] + 1j * (top + scalars["centroid_y_px"][:])
            # On the floor beneath where MoSeq saw its back, or it would stand inside the wall.
            self.path_px = CENTRE_PX + (seen_px - CENTRE_PX) * (1 - scalars["height_ave_mm"][:] / floor_mm)
            self.heading_deg = np.degrees(scalars["angle"][:].astype(float))
            self.whole = scalars["area_px"][:] > 300
        self.mm_per_px = floor_mm / FOCAL_PX
        # MoSeq's background holds two half mice, where this one sat. Its crops there are mere remnants.
        self.floor_mm = ndimage.median_filter(self.background[::4, ::4], 15).repeat(4, 0).repeat(4, 1)
        if cleared:
            halves = ndimage.binary_opening(self.roi & (self.floor_mm - self.background > 5), iterations=3)
            halves = ndimage.binary_dilation(halves, iterations=3)
            self.background = np.where(halves, np.maximum(self.floor_mm, self.background), self.background)
        step_px = np.conj(np.gradient(self.path_px)) * np.exp(-1j * np.radians(self.heading_deg))
        self.walking = step_px.real * self.mm_per_px * FPS > WALKING_MM_S
        if not own_path:
            around = np.cumsum(step_px.real) / CIRCLE_PX
            self.path_px = complex(left + width / 2, top + height / 2) + CIRCLE_PX * np.exp(-1j * around)
            self.heading_deg = np.degrees(around) + 90
        self._noise = np.random.default_rng(0).normal(0, 1.5, (424 + 50, 512 + 50)).astype(np.float32)

    def heights(self, row, at_px=None, heading_deg=None):
        """As the camera sees a body of this shape standing at `at_px` on the floor, a layer at a time."""
        at_px = self.path_px[row] if at_px is None else at_px
        turn_deg = self.heading_deg[row] if heading_deg is None else heading_deg
        crop, heights = cv2.medianBlur(self.crops[row], 3), np.zeros((424, 512), np.float32)
        # MoSeq cut its crops at whole pixels, so the body's centre is up to a pixel from the middle.
        centre = [float(each.mean()) for each in np.nonzero(crop > 10)[::-1]] if crop.max() > 10 else (40, 40)
        left, top = int(at_px.real) - 50, int(at_px.imag) - 50
        window, floor_mm = heights[top : top + 100, left : left + 100], self._floor_mm(at_px)
        for level_mm in range(1, int(crop.max()) + 1):
            zoom = floor_mm / (floor_mm - level_mm)
            shift = CENTRE_PX + (at_px - CENTRE_PX) * zoom - complex(left, top) - complex(*centre)
            matrix = cv2.getRotationMatrix2D(centre, turn_deg, zoom)
            matrix[:, 2] += shift.real, shift.imag
            window[cv2.warpAffine(crop, matrix, (100, 100)) >= level_mm] = level_mm
        return heights

    def _floor_mm(self, at_px):
        return self.floor_mm[round(at_px.imag), round(at_px.real)]

    def frame(self, row, other_mm=0.0):
        """`other_mm` is the height of anything else in view."""
        heights = np.maximum(self.heights(row), other_mm)
        depth = np.minimum(
            self.background, np.where(heights > 0, self._floor_mm(self.path_px[row]) - heights, 1e4)
        )
        return self.noisy(depth, row)

    def noisy(self, depth, number):
        down, across = np.random.default_rng(number).integers(50, size=2)
        noise = self._noise[down : down + 424, across : across + 512]
        return np.where(depth > 0, np.rint(depth + noise), 0).clip(0).astype(np.uint16)

    def true_mm(self, row):
        return np.conj(self.path_px[row] - CENTRE_PX) * self._floor_mm(self.path_px[row]) / FOCAL_PX


class Errors(NamedTuple):
    position_mm: np.ndarray  # infinite where the mouse was not found
    heading_deg: np.ndarray

    @property
    def axis_deg(self):
        return np.minimum(self.heading_deg, 180 - self.heading_deg)


def errors_of(walk, sightings):
    errors = np.full((len(sightings), 2), (np.inf, 90.0))
    for row, seen in enumerate(sightings):
        if seen:
            turn_deg = (seen.heading_deg - walk.heading_deg[row] + 180) % 360 - 180
            errors[row] = abs(complex(seen.x_mm, seen.y_mm) - walk.true_mm(row)), abs(turn_deg)
    return Errors(*errors.T)
