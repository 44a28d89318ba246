"""The shadow that a larva casts on the sensor during one exposure."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual.anatomy import (
    EYE_V_MM,
    EYES_U_MM,
    MODEL_LENGTH_MM,
    TAIL_MM,
    TEXEL_MM,
    Sprite,
    draw_anatomy,
)
from drivers.virtual.posture import (
    EYE_LEFT,
    EYE_RIGHT,
    HEAD_CENTRE_TO_BLADDER,
    HEADING,
    TAIL,
    TAIL_SEGMENTS,
    Animal,
    Floats,
    X,
    Y,
)
from drivers.virtual.view import Exposure, Optics

Light = NDArray[np.float32]

LENS_BLUR_MM = 0.011
PIXEL_BLUR_PX = 0.45
MOST_INSTANTS = 7  # that make up the motion blur
BLURS_BETWEEN_INSTANTS = 2.0  # Gaussian blurs this far apart still merge into an even smear
SEGMENT_MM = TAIL_MM / TAIL_SEGMENTS
FIRST_TAIL_ANGLE = TAIL.start


class Shadow(NamedTuple):
    """A patch of the image, which may reach beyond its edges."""

    transmission: Light
    left_px: int
    top_px: int


class ShadowCaster:
    def __init__(self, optics: Optics, length_mm: float, rng: Generator) -> None:
        scale = length_mm / MODEL_LENGTH_MM
        blur_mm = math.hypot(LENS_BLUR_MM, PIXEL_BLUR_PX * optics.mm_per_px)
        self._optics = optics
        self._anatomy = draw_anatomy(rng, blur_mm / scale)
        self._px_from_model = optics.px_from_mm * scale
        self._blur_px = blur_mm / optics.mm_per_px

    def cast(self, animal: Animal, exposure: Exposure) -> Shadow:
        """The mean over as many instants as the larva's motion across the sensor calls for."""
        _, ends_px = self._place(animal, exposure, np.array([0.0, 1.0]))
        smear_px = np.abs(ends_px[1] - ends_px[0]).max()
        count = min(int(smear_px / (BLURS_BETWEEN_INSTANTS * self._blur_px) + 1.5), MOST_INSTANTS)
        postures, midlines_px = self._place(animal, exposure, (np.arange(count) + 0.5) / count)
        return Shadow(*_cast(postures, midlines_px, self._px_from_model, *self._anatomy))

    def _place(self, animal: Animal, exposure: Exposure, shares: Floats) -> tuple[Floats, Floats]:
        """Postures and midlines at these shares of the way through the exposure."""
        times_s = exposure.open_s + shares * (exposure.close_s - exposure.open_s)
        postures = np.array([animal.posture_at(time_s) for time_s in times_s])
        stage_mm = exposure.stage_mm + (shares[:, None] - 0.5) * exposure.stage_travel_mm
        heads_px = self._optics.to_px(postures[:, X : Y + 1], stage_mm)
        return postures, _midlines_px(postures, heads_px, self._px_from_model)


@njit(cache=True, nogil=True)
def _direction(angle_deg: float, px_from_model: Floats) -> tuple[float, float]:
    """A model millimetre along an arena angle, in pixels."""
    x, y = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return px_from_model[0, 0] * x + px_from_model[0, 1] * y, px_from_model[1, 0] * x + px_from_model[
        1, 1
    ] * y


@njit(cache=True, nogil=True)
def _midlines_px(postures: Floats, heads_px: Floats, px_from_model: Floats) -> Floats:
    """For each posture: the point between the eyes, the swim bladder, and the end of each tail segment.

    One more segment continues the last, to hold the blur beyond the tip.
    """
    points = np.empty((len(postures), TAIL_SEGMENTS + 3, 2))
    for instant in range(len(postures)):
        posture, line = postures[instant], points[instant]
        forward = _direction(posture[HEADING], px_from_model)
        for axis in range(2):
            line[1, axis] = heads_px[instant, axis] - HEAD_CENTRE_TO_BLADDER * MODEL_LENGTH_MM * forward[axis]
            line[0, axis] = line[1, axis] + EYES_U_MM * forward[axis]
        for segment in range(TAIL_SEGMENTS + 1):
            # Facing backwards, the larva's left is a clockwise turn.
            angle_deg = posture[HEADING] + 180 - posture[FIRST_TAIL_ANGLE + min(segment, TAIL_SEGMENTS - 1)]
            step = _direction(angle_deg, px_from_model)
            for axis in range(2):
                line[segment + 2, axis] = line[segment + 1, axis] + SEGMENT_MM * step[axis]
    return points


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _sample(transmission: Light, from_back_mm: float, from_right_mm: float) -> float:
    column, row = from_back_mm * (1 / TEXEL_MM), from_right_mm * (1 / TEXEL_MM)
    if not (0 <= column < transmission.shape[1] - 1 and 0 <= row < transmission.shape[0] - 1):
        return 1.0
    i, j = int(row), int(column)
    near = transmission[i, j] + (column - j) * (transmission[i, j + 1] - transmission[i, j])
    far = transmission[i + 1, j] + (column - j) * (transmission[i + 1, j + 1] - transmission[i + 1, j])
    return near + (row - i) * (far - near)


@njit(cache=True, nogil=True, inline="always")
def _span(centre_px: float, half_px: float, size_px: int) -> range:
    return range(max(int(centre_px - half_px), 0), min(int(centre_px + half_px) + 1, size_px))


@njit(cache=True, nogil=True, fastmath=True)
def _stamp(layer: Light, sprite: Sprite, x: float, y: float, angle_deg: float, px_from_model: Floats) -> None:
    """Dim the layer by a rigid part whose origin lies at (x, y)."""
    transmission, back_mm, front_mm, half_width_mm = sprite
    ux, uy = _direction(angle_deg, px_from_model)
    vx, vy = _direction(angle_deg + 90, px_from_model)
    per_px2 = 1 / (ux * ux + uy * uy)
    middle_mm, half_mm = (back_mm + front_mm) / 2, (front_mm - back_mm) / 2
    columns = _span(x + middle_mm * ux, half_mm * abs(ux) + half_width_mm * abs(vx), layer.shape[1])
    for row in _span(y + middle_mm * uy, half_mm * abs(uy) + half_width_mm * abs(vy), layer.shape[0]):
        for column in columns:
            u = ((column - x) * ux + (row - y) * uy) * per_px2
            v = ((column - x) * vx + (row - y) * vy) * per_px2
            layer[row, column] *= _sample(transmission, u - back_mm, v + half_width_mm)


@njit(cache=True, nogil=True, fastmath=True)
def _stamp_tail(layer: Light, sprite: Sprite, joints: Floats) -> None:
    """Dim the layer by the tail. Neighbouring segments share their pixels along the joint's bisector."""
    transmission, back_mm, _, half_width_mm = sprite
    last = len(joints) - 1
    for segment in range(last):
        x0, y0, x1, y1 = (
            joints[segment, 0],
            joints[segment, 1],
            joints[segment + 1, 0],
            joints[segment + 1, 1],
        )
        before, after = joints[max(segment - 1, 0)], joints[min(segment + 2, last)]
        entry_x, entry_y, exit_x, exit_y = x1 - before[0], y1 - before[1], after[0] - x0, after[1] - y0
        # The tangents at the two ends span one segment, the others two.
        entry_weight, exit_weight = (2.0 if segment == 0 else 1.0), (2.0 if segment == last - 1 else 1.0)
        dx, dy = x1 - x0, y1 - y0
        mm_per_px2 = SEGMENT_MM / (dx * dx + dy * dy)
        reach_px = half_width_mm / SEGMENT_MM * math.hypot(dx, dy)
        columns = _span((x0 + x1) / 2, abs(dx) / 2 + reach_px, layer.shape[1])
        for row in _span((y0 + y1) / 2, abs(dy) / 2 + reach_px, layer.shape[0]):
            for column in columns:
                entered = ((column - x0) * entry_x + (row - y0) * entry_y) * entry_weight
                to_go = ((x1 - column) * exit_x + (y1 - row) * exit_y) * exit_weight
                if entered >= 0 and to_go > 0:
                    u = -(segment + entered / (entered + to_go)) * SEGMENT_MM
                    v = ((row - y0) * dx - (column - x0) * dy) * mm_per_px2
                    layer[row, column] *= _sample(transmission, u - back_mm, v + half_width_mm)


@njit(cache=True, nogil=True, fastmath=True)
def _cast(
    postures: Floats, midlines_px: Floats, px_from_model: Floats, head: Sprite, eye: Sprite, tail: Sprite
) -> tuple[Light, int, int]:
    px_per_mm = math.hypot(px_from_model[0, 0], px_from_model[1, 0])
    margin_px = 1.1 * head.half_width_mm * px_per_mm
    left, top = (
        math.floor(midlines_px[:, :, 0].min() - margin_px),
        math.floor(midlines_px[:, :, 1].min() - margin_px),
    )
    width = math.ceil(midlines_px[:, :, 0].max() + margin_px) - left + 1
    height = math.ceil(midlines_px[:, :, 1].max() + margin_px) - top + 1
    mean, layer = np.zeros((height, width), np.float32), np.ones((height, width), np.float32)
    weight = np.float32(1 / len(postures))
    for instant in range(len(postures)):
        posture, line = postures[instant], midlines_px[instant].copy()
        for point in line:
            point[0] -= left
            point[1] -= top
        _stamp(layer, head, line[1, 0], line[1, 1], posture[HEADING], px_from_model)
        _stamp_tail(layer, tail, line[1:])
        left_x, left_y = _direction(posture[HEADING] + 90, px_from_model)
        for side, vergence_deg in ((1.0, posture[EYE_LEFT]), (-1.0, posture[EYE_RIGHT])):
            x, y = line[0, 0] + side * EYE_V_MM * left_x, line[0, 1] + side * EYE_V_MM * left_y
            _stamp(layer, eye, x, y, posture[HEADING] - side * vergence_deg, px_from_model)
        for row in range(height):
            for column in range(width):
                mean[row, column] += weight * layer[row, column]
                layer[row, column] = 1
    return mean, left, top
