"""Pictures of plates with known wells: virtual ones of every kind, and real ones turned and rescaled."""

import cmath
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd

from drivers.footage import open_footage
from drivers.virtual.plate_wells import WellPlate

REAL = {
    24: ("plate24.jpg", "plate24.authors.csv", 0.24),
    48: ("plate48.mp4", "plate48.model.csv", 0.13),
    96: ("plate96.png", "plate96.model.csv", 0.094),
}


class Picture(NamedTuple):
    image: np.ndarray
    mm_per_px: float
    wells: np.ndarray  # x + iy in pixels
    heads: np.ndarray


def real_plate(shared_data, wells):
    file, labels, mm_per_px = REAL[wells]
    with open_footage(shared_data / "footage" / file, 30.0) as footage:
        image = next(iter(footage)).pixels.copy()
    table = pd.read_csv(shared_data / "footage" / labels)
    points = (table.iloc[:, [1, 2]], table.iloc[:, -2:])
    return Picture(image, mm_per_px, *(each.to_numpy() @ [1, 1j] for each in points))


def warped(picture, angle_deg, zoom, mirrored, fill=0):
    """On a canvas that holds all of it."""
    image, (height, width) = picture.image, picture.image.shape
    turn = cmath.rect(zoom, np.radians(angle_deg))
    x_axis, y_axis = -turn if mirrored else turn, 1j * turn
    corners = np.array([0, (width - 1) * x_axis]) + np.array([[0], [(height - 1) * y_axis]])
    shift = -complex(corners.real.min(), corners.imag.min())
    columns = np.array([x_axis, y_axis, shift])
    size = round(np.ptp(corners.real)) + 1, round(np.ptp(corners.imag)) + 1
    if zoom < 1:
        image = cv2.GaussianBlur(image, (0, 0), 0.3 / zoom)
    matrix = np.array([columns.real, columns.imag])
    image = cv2.warpAffine(image, matrix, size, flags=cv2.INTER_CUBIC, borderValue=fill)
    points = (each.real * x_axis + each.imag * y_axis + shift for each in picture[2:])
    return Picture(image, picture.mm_per_px / zoom, *points)


def virtual_plate(seed, width_px=640):
    """A random empty plate: the plate, its picture, and how far inside the frame each well's wall is.

    That is in pitches, and negative where the frame cuts the well.
    """
    rng = np.random.default_rng(seed)
    plate = WellPlate(
        wells=(6, 12, 24, 48, 96)[seed % 5],
        is_square=rng.random() < 0.3,
        is_clear=rng.random() < 0.65,
        parallax=rng.uniform(0, 0.03),
        wall_mm=rng.uniform(0.5, 1.1),
        line_darkness=rng.uniform(0.12, 0.5),
        meniscus_darkness=rng.uniform(0, 0.4),
        meniscus_mm=rng.uniform(0.6, 1.6),
        plastic_transmission=rng.uniform(0.02, 0.6),
    )
    height_px, is_partial = width_px * 3 // 4, rng.random() < 0.35 and plate.wells > 12
    mm_per_px = (rng.uniform(70, 110) if is_partial else rng.uniform(135, 190)) / width_px
    turn = cmath.rect(mm_per_px, rng.uniform(-np.pi, np.pi) if rng.random() < 0.3 else rng.normal(0, 0.05))
    middle_mm = complex(*rng.normal(0, 12 if is_partial else 2, 2))
    tilt, bend = complex(*rng.normal(0, 0.06, 2)) / width_px, rng.normal(0, 0.05) / width_px**2
    offsets = np.arange(width_px) - width_px / 2 - 1j * (np.arange(height_px)[:, None] - height_px / 2)
    at_mm = middle_mm + turn * offsets * (1 + bend * np.abs(offsets) ** 2) / (1 + (offsets * tilt).real)
    x_mm, y_mm = at_mm.real.astype(np.float32), at_mm.imag.astype(np.float32)
    light = plate.transmission(x_mm, y_mm, rng.uniform(0.5, 1.1) * mm_per_px, rng)
    if rng.random() < 0.2:  # a dark field
        light = 1.1 - light
    light *= np.exp((offsets * complex(*rng.normal(0, 0.4, 2))).real / width_px)
    light *= rng.uniform(70, 220) * (1 - rng.uniform(0, 1.2) * np.abs(offsets / width_px) ** 2)
    image = (light + rng.normal(0, rng.uniform(0.5, 3), light.shape)).clip(0, 255).astype(np.uint8)

    def in_pixels(points_mm):
        flat = (points_mm - middle_mm) / turn
        found = flat
        for _ in range(20):
            found = flat * (1 + (found * tilt).real) / (1 + bend * np.abs(found) ** 2)
        return found.conj() + complex(width_px, height_px) / 2

    centres_mm = plate.centres_mm @ [1, 1j] * (1 + plate.parallax / 2)
    around = np.exp(2j * np.pi * np.arange(32) / 32)
    around /= np.maximum(abs(around.real), abs(around.imag)) if plate.is_square else 1
    walls = in_pixels(centres_mm[:, None] + plate.radius_mm * around)
    inside_px = np.min([walls.real, walls.imag, width_px - walls.real, height_px - walls.imag], axis=(0, 2))
    picture = Picture(image, mm_per_px, in_pixels(centres_mm), np.array([]))
    return plate, picture, inside_px * mm_per_px / plate.pitch_mm
