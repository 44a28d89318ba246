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


_RADII_MM = np.array([15.5, 16.5, 16.0, 15.5, 14.5, 13.5, 12.5, 11.5, 10.5, 8.5])
_RAYS = np.conj(np.indices((424, 512))[1] + 1j * np.indices((424, 512))[0] - CENTRE_PX) / FOCAL_PX


def rear(rump_mm, heading_deg, top_mm, pitch_deg=80.0, turn_deg=0.0, backs_mm=0.0, rise_s=0.25):
    """A mouse of spheres in a box, which walks up, rears on its rump, comes down and sits.

    Yields each depth frame, with the true heading and height. It turns while upright, and backs as it drops.
    """
    floor_mm, along = 680.0, np.linspace(0, 1, len(_RADII_MM))
    empty = np.minimum(floor_mm, 220 / np.maximum(abs(_RAYS.real), abs(_RAYS.imag))).astype(np.float32)
    noise = np.random.default_rng(0).normal(0.5, 1.5, (5, 424, 512)).astype(np.float32)
    times_s = np.cumsum([0, 0.4, rise_s, 0.7, rise_s, 0.6])
    standing_mm = (top_mm - 14 - _RADII_MM[-1]) / np.sin(np.radians(pitch_deg))
    for number in range(round(times_s[-1] * FPS)):
        walk_mm, up, turned, back_mm = (
            np.interp(number / FPS, times_s, values)
            for values in ([-50, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1])
        )
        first, now = np.exp(1j * np.radians([heading_deg, heading_deg + turn_deg * turned]))
        spine_mm, pitch = along * (44 + (standing_mm - 44) * up), np.radians(pitch_deg * up)
        places = rump_mm + walk_mm * first + (spine_mm * np.cos(pitch) - backs_mm * back_mm) * now
        heights_mm, depth = 14 + spine_mm * np.sin(pitch), empty.copy()
        for place, z_mm, radius_mm in zip(places, floor_mm - heights_mm, _RADII_MM, strict=True):
            at = CENTRE_PX + np.conj(place) * FOCAL_PX / z_mm
            box = np.s_[int(at.imag) - 14 : int(at.imag) + 15, int(at.real) - 14 : int(at.real) + 15]
            squared = abs(_RAYS[box]) ** 2 + 1
            nearest = ((_RAYS[box] * np.conj(place)).real + z_mm) / squared
            inside = nearest**2 - (abs(place) ** 2 + z_mm**2 - radius_mm**2) / squared
            np.minimum(depth[box], nearest - np.sqrt(abs(inside)), out=depth[box], where=inside > 0)
        top = (heights_mm + _RADII_MM).max()
        yield (depth + noise[number % 5]).astype(np.uint16), np.degrees(np.angle(now)), top
