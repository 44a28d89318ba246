"""What else a camera sees: uneven light, walls, scratches, dirt and lettering.

Each function draws at random. Layers hold strengths, as in `looks`; points are x + iy in mm.
"""

import cmath
import math
import string
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from drivers.virtual.looks import Layer

_PROFILE_STEP_MM, _PROFILE_STEPS = 0.025, 400  # across a wall, whose inner edge is in the middle


class Backdrop(NamedTuple):
    """The size of the layers to draw, and the dice to draw them with."""

    rng: Generator
    shape: tuple[int, int]  # rows, columns
    mm_per_px: float

    def blank(self) -> Layer:
        """A layer of zeros."""
        return np.zeros(self.shape, np.float32)

    def anywhere_px(self) -> complex:
        """A point in the layer."""
        return complex(self.rng.uniform(0, self.shape[1]), self.rng.uniform(0, self.shape[0]))

    def log_uniform(self, low: float, high: float) -> float:
        """A number that is as likely in any octave between these."""
        return low * (high / low) ** self.rng.random()

    def direction(self) -> complex:
        """A direction, of length 1."""
        return cmath.rect(1.0, self.rng.uniform(0, math.tau))


class Wall(NamedTuple):
    """The inner edge of a dish or a well. A straight wall is part of a very large one."""

    centre: complex
    radius_mm: float
    pitch_mm: float = math.inf  # from well to well
    row: complex = 1.0  # the direction from well to well
    is_square: bool = False


def clouds(backdrop: Backdrop, grain_mm: float) -> Layer:
    """Smooth noise of about unit spread, whose patches are this large."""
    nodes = [round(size * backdrop.mm_per_px / grain_mm) + 2 for size in backdrop.shape]
    noise = backdrop.rng.standard_normal(nodes, np.float32)
    return np.asarray(cv2.resize(noise, backdrop.shape[::-1], interpolation=cv2.INTER_CUBIC), np.float32)


def uneven_light(backdrop: Backdrop) -> Layer:
    """A factor near 1: a gradient, and perhaps mottling or the edge of a shadow."""
    rng = backdrop.rng
    level = backdrop.log_uniform(0.01, 0.35) * clouds(backdrop, backdrop.log_uniform(2.5, 15))
    if rng.random() < 0.35:
        level += backdrop.log_uniform(0.005, 0.15) * clouds(backdrop, backdrop.log_uniform(0.15, 1.5))
    if rng.random() < 0.2:
        edge = clouds(backdrop, backdrop.log_uniform(3, 15)) * backdrop.log_uniform(5, 60)
        level += rng.uniform(-0.6, 0.3) * np.clip(edge, 0, 1)
    return np.exp(level)


def draw_wall(backdrop: Backdrop, wall: Wall) -> Layer:
    """Bands and broken lines along a wall, as clear plastic and a meniscus make them."""
    rng, mm_per_px = backdrop.rng, backdrop.mm_per_px
    x = np.arange(backdrop.shape[1], dtype=np.float32) * mm_per_px - wall.centre.real
    y = np.arange(backdrop.shape[0], dtype=np.float32)[:, None] * mm_per_px - wall.centre.imag
    u, v = x * wall.row.real + y * wall.row.imag, y * wall.row.real - x * wall.row.imag
    if math.isfinite(wall.pitch_mm):
        u, v = (each - wall.pitch_mm * np.rint(each / wall.pitch_mm) for each in (u, v))
    layer, boldness = backdrop.blank(), backdrop.log_uniform(0.08, 1.1)
    for _ in range(rng.integers(1, 4)):
        # A floor and a rim, seen at a slant, are not concentric.
        du, dv = rng.normal(0, 0.3, 2).tolist()
        apart = np.maximum(abs(u + du), abs(v + dv)) if wall.is_square else cv2.magnitude(u + du, v + dv)
        steps = (apart - wall.radius_mm) / _PROFILE_STEP_MM + _PROFILE_STEPS / 2
        lines = _wall_profile(backdrop).take(steps.astype(np.int32), mode="clip")
        patchiness = backdrop.log_uniform(0.1, 2.0) * clouds(backdrop, backdrop.log_uniform(0.8, 6))
        layer += boldness * lines * np.clip(0.7 + patchiness, 0, 1.6)
    if rng.random() < 0.3:  # a meniscus darkens the edge of the floor
        width_mm, softness_mm = rng.uniform(0.6, 1.8), backdrop.log_uniform(0.05, 0.4)
        inside_mm = width_mm / 2 - abs(apart - wall.radius_mm + width_mm / 2 - rng.uniform(0, 0.6))
        layer += rng.uniform(0.15, 0.8) * np.clip(0.5 + inside_mm / softness_mm, 0, 1)
    return layer


def beside(backdrop: Backdrop, wall: Wall, inside_mm: float) -> tuple[complex, complex]:
    """A point this far inside a round wall, in the layer if one is soon found; and the way out from there."""
    height_mm, width_mm = (side * backdrop.mm_per_px for side in backdrop.shape)
    for _ in range(8):
        offset = backdrop.anywhere_px() * backdrop.mm_per_px - wall.centre
        outward = offset / abs(offset)
        point = wall.centre + outward * (wall.radius_mm - inside_mm)
        if 0 < point.real < width_mm and 0 < point.imag < height_mm:
            break
    return point, outward


def draw_joints(backdrop: Backdrop, wall: Wall | None, count: int) -> Layer:
    """Where mouldings meet a wall or each other: ribs, knots of creases, and dark slivers along the wall."""
    rng, layer = backdrop.rng, backdrop.blank()
    for _ in range(count):
        at, outward = backdrop.anywhere_px() * backdrop.mm_per_px, backdrop.direction()
        if wall and rng.random() < 0.75:
            at, outward = beside(backdrop, wall, rng.uniform(-2.5, 0.6))
        joint, kind = backdrop.blank(), rng.random()
        if kind < 0.35:
            half_mm, length_mm = rng.uniform(0.15, 0.7), backdrop.log_uniform(0.4, 4)
            corners = (
                at
                + outward * np.array([1j, 1j, -1j, -1j]) * half_mm
                + outward * np.array([0, 1, 1, 0]) * length_mm
            )
            cv2.fillConvexPoly(joint, _pixels(corners / backdrop.mm_per_px), rng.uniform(0, 1) * rng.random())
            for start, end in zip(corners, np.roll(corners, 1), strict=True):
                _crease(backdrop, joint, start, (end - start) * rng.uniform(0.7, 1.5), rng.uniform(0.03, 0.1))
        elif kind < 0.7:
            for _ in range(rng.integers(3, 6)):
                arm = backdrop.direction() * backdrop.log_uniform(0.4, 3.5)
                _crease(backdrop, joint, at + complex(*rng.normal(0, 0.08, 2)), arm, rng.uniform(0.04, 0.17))
        else:
            half_mm = rng.uniform(0.05, 0.25)
            for side in (1j, -1j):
                _crease(backdrop, joint, at, side * outward * rng.uniform(0.8, 3.5), half_mm)
        layer += backdrop.log_uniform(0.15, 1.6) * joint
    return layer


def _crease(backdrop: Backdrop, layer: Layer, start: complex, arm: complex, half_mm: float) -> None:
    """Add a line that thins and fades along `arm`."""
    rng = backdrop.rng
    along, stroke = np.linspace(0, 1, 7), backdrop.blank()
    points = start + arm * (along + 1j * rng.normal(0, 0.12) * along**2)
    aside = 1j * arm / abs(arm) * half_mm * (1 - rng.uniform(0.3, 1) * along)
    values = rng.uniform(0.4, 1) * (1 - rng.uniform(0.2, 1) * along)
    for k in range(len(along) - 1):
        corners = points[[k, k + 1, k + 1, k]] + aside[[k, k + 1, k + 1, k]] * np.array([1, 1, -1, -1])
        cv2.fillConvexPoly(stroke, _pixels(corners / backdrop.mm_per_px), float(values[k]))
    layer += stroke


def draw_probe(backdrop: Backdrop) -> Layer:
    """A blunt rod that reaches in from outside, perhaps with a needle on it."""
    rng, layer = backdrop.rng, backdrop.blank()
    tip, along = backdrop.anywhere_px(), backdrop.direction() / backdrop.mm_per_px
    width_mm = backdrop.log_uniform(0.25, 2.5)
    needle = _pixels(np.array([tip, tip - along * rng.uniform(0, 5)]))
    cv2.polylines(layer, [needle], False, rng.uniform(0, 0.5), int(rng.integers(1, 3)))
    rod = _pixels(np.array([tip, tip + along * 20]))
    cv2.polylines(layer, [rod], False, rng.uniform(0.6, 3), round(width_mm / backdrop.mm_per_px))
    return layer * np.clip(1 + rng.uniform(0, 0.3) * clouds(backdrop, 0.6), 0, 2)


def _wall_profile(backdrop: Backdrop) -> Layer:
    rng = backdrop.rng
    out_mm = (np.arange(_PROFILE_STEPS) - _PROFILE_STEPS / 2) * _PROFILE_STEP_MM
    profile = np.zeros(_PROFILE_STEPS)
    for _ in range(rng.integers(1, 4)):
        offset = (out_mm - rng.uniform(-1.2, 2.2)) / backdrop.log_uniform(0.03, 0.25)
        profile += rng.uniform(-0.3, 1.0) * np.exp(-(offset**2))
    if rng.random() < 0.6:
        start_mm, softness_mm = rng.uniform(-1.4, 1.0), backdrop.log_uniform(0.03, 0.6)
        end_mm = start_mm + (backdrop.log_uniform(0.3, 2.0) if rng.random() < 0.7 else 10.0)
        band = np.tanh((out_mm - start_mm) / softness_mm) - np.tanh((out_mm - end_mm) / softness_mm)
        profile += backdrop.log_uniform(0.1, 0.9) * band
    return profile.astype(np.float32)


def draw_scratches(backdrop: Backdrop, count: int) -> Layer:
    """Scratches, fibres and pen marks: straight or curled lines that come and go."""
    rng, layer = backdrop.rng, backdrop.blank()
    for _ in range(count):
        turns = rng.normal(rng.normal(0, 0.1), backdrop.log_uniform(0.01, 0.6), 14) * (rng.random() < 0.7)
        step_px = backdrop.log_uniform(0.5, 14) / len(turns) / backdrop.mm_per_px
        points = backdrop.anywhere_px() + np.cumsum(
            backdrop.direction() * step_px * np.exp(1j * turns.cumsum())
        )
        width_px = max(
            round(backdrop.log_uniform(0.04, 0.2 if rng.random() < 0.8 else 0.7) / backdrop.mm_per_px), 1
        )
        cv2.polylines(layer, [_pixels(points)], False, backdrop.log_uniform(0.06, 1.2), width_px)
    return layer * np.clip(1 + rng.uniform(0, 0.7) * clouds(backdrop, 0.7), 0, 2)


def draw_specks(backdrop: Backdrop, count: int) -> Layer:
    """Dust, paramecia, flecks and bubbles, some in clumps."""
    rng, layer = backdrop.rng, backdrop.blank()
    at, largest_mm = backdrop.anywhere_px(), 1.2 if count < 12 else 0.55
    for _ in range(count):
        near = at + backdrop.direction() * rng.uniform(0.15, 0.9) / backdrop.mm_per_px
        at = near if rng.random() < 0.35 else backdrop.anywhere_px()
        length_px = backdrop.log_uniform(0.05, largest_mm) / backdrop.mm_per_px
        oval = (at.real, at.imag), (length_px, length_px * rng.uniform(0.25, 1.0)), rng.uniform(0, 180)
        cv2.ellipse(layer, oval, backdrop.log_uniform(0.1, 2.2), -1 if rng.random() < 0.8 else 2)
    return layer


def draw_fittings(backdrop: Backdrop, count: int) -> Layer:
    """Ribs, wedges, clamps and probes: shapes with straight sides, from slivers to blocks."""
    rng, layer = backdrop.rng, backdrop.blank()
    for _ in range(count):
        at, along = backdrop.anywhere_px(), backdrop.direction() / backdrop.mm_per_px
        half_mm, length_mm = backdrop.log_uniform(0.06, 1.3), backdrop.log_uniform(0.5, 7)
        # A slim wedge of a larva's length is just what a larva is at coarse pixels.
        far_mm = half_mm * (1.0 if 0.12 < half_mm < 0.4 and length_mm > 1.5 else rng.uniform(0, 1.2))
        corners = at + along * np.array(
            [half_mm * 1j, length_mm + far_mm * 1j, length_mm - far_mm * 1j, -half_mm * 1j]
        )
        strength = backdrop.log_uniform(0.15, 2.0)
        if rng.random() < 0.35:
            cv2.polylines(layer, [_pixels(corners)], rng.random() < 0.5, strength, int(rng.integers(1, 4)))
        else:
            cv2.fillConvexPoly(layer, _pixels(corners), strength)
    return layer * np.clip(1 + rng.uniform(0, 0.5) * clouds(backdrop, 0.8), 0, 2)


def draw_lettering(backdrop: Backdrop) -> Layer:
    """Words and a plotted trace, as on a plate or in a figure."""
    rng, ink = backdrop.rng, np.zeros(backdrop.shape, np.uint8)
    for _ in range(rng.integers(1, 4)):
        at, height_px = backdrop.anywhere_px(), backdrop.log_uniform(0.8, 5) / backdrop.mm_per_px
        text = "".join(rng.choice(list(string.ascii_letters + 2 * string.digits + ".,-:;!/"), 6))
        corner, weight = (int(at.real - 2 * height_px), int(at.imag)), int(height_px / rng.uniform(6, 20)) + 1
        cv2.putText(ink, text, corner, int(rng.integers(5)), height_px / 22, 255, weight)
    if rng.random() < 0.5:
        x = np.arange(backdrop.shape[1])
        beat = np.sin(x * backdrop.mm_per_px * rng.uniform(1, 6)) * np.exp(-x / rng.uniform(10, len(x)))
        y = backdrop.anywhere_px().imag + beat * rng.uniform(0, 3) / backdrop.mm_per_px
        cv2.polylines(ink, [_pixels(x + 1j * y)], False, 255, int(rng.integers(1, 4)))
    return ink * np.float32(backdrop.log_uniform(0.3, 6.0) / 255)


def _pixels(points: np.ndarray) -> np.ndarray:
    return np.rint(np.stack([points.real, points.imag], -1)).astype(np.int32)
