"""The shadow that a larva casts on the sensor during one exposure."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from compiling.kernels import njit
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
from drivers.virtual.view import Exposure, Optics, mapped

Light = NDArray[np.float32]
Pair = tuple[float, float]
Edge = tuple[float, float, float]  # (a, b, c): a pixel is inside when a x + b y + c > 0

LENS_BLUR_MM = 0.011
PIXEL_BLUR_PX = 0.45
MOST_INSTANTS = 7  # that make up the motion blur
BLURS_BETWEEN_INSTANTS = 2.0  # Gaussian blurs this far apart still merge into an even smear
SEGMENT_MM = TAIL_MM / TAIL_SEGMENTS
FIRST_TAIL_ANGLE = TAIL.start


class Shadow(NamedTuple):
    """The share of light that a larva lets through, on a patch that may reach beyond the frame."""

    transmission: Light
    left_px: int
    top_px: int

    def blurred(self, sigma_px: float) -> "Shadow":
        """The shadow under a Gaussian blur, on a patch grown to hold it."""
        margin = math.ceil(3 * sigma_px)
        wider = cv2.GaussianBlur(np.pad(self.transmission, margin, constant_values=1), (0, 0), sigma_px)
        return Shadow(np.asarray(wider, np.float32), self.left_px - margin, self.top_px - margin)


class ShadowCaster:
    """Draws the shadow of one larva of this length, as these optics see it."""

    def __init__(self, optics: Optics, length_mm: float, rng: Generator) -> None:
        scale = length_mm / MODEL_LENGTH_MM
        blur_mm = math.hypot(LENS_BLUR_MM, PIXEL_BLUR_PX * optics.mm_per_px)
        self._optics = optics
        self._anatomy = draw_anatomy(rng, blur_mm / scale)
        self._px_from_model = optics.px_from_mm * scale
        self._blur_px = blur_mm / optics.mm_per_px

    def cast(self, animal: Animal, exposure: Exposure) -> Shadow:
        """The shadow during an exposure, averaged over as many instants as its motion blur needs."""
        _, ends_px = self._place(animal, exposure, [0.0, 1.0])
        smear_px = _furthest_move(ends_px)
        count = min(int(smear_px / (BLURS_BETWEEN_INSTANTS * self._blur_px) + 1.5), MOST_INSTANTS)
        postures, midlines_px = self._place(animal, exposure, [(each + 0.5) / count for each in range(count)])
        return self._draw(postures, midlines_px)

    def cast_sharp(self, posture: Floats, head_px: Floats) -> Shadow:
        """The shadow of one posture with its head centre at this pixel, without motion blur."""
        midlines_px = _midlines_px(posture[None], head_px[None], self._px_from_model)
        return self._draw(posture[None], midlines_px)

    def _draw(self, postures: Floats, midlines_px: Floats) -> Shadow:
        """The mean shadow of these instants."""
        return Shadow(*_cast(postures, midlines_px, self._px_from_model, *self._anatomy))

    def _place(self, animal: Animal, exposure: Exposure, shares: list[float]) -> tuple[Floats, Floats]:
        """Postures and midlines at these shares of the way through the exposure."""
        open_s, length_s, optics = exposure.open_s, exposure.close_s - exposure.open_s, self._optics
        postures = np.array([animal.posture_at(open_s + share * length_s) for share in shares])
        stage = exposure.stage_mm, exposure.stage_travel_mm
        heads_px = _heads_px(postures, np.array(shares), *stage, optics.px_from_mm, optics.centre_px)
        return postures, _midlines_px(postures, heads_px, self._px_from_model)


@njit(cache=True, nogil=True)
def _heads_px(
    postures: Floats,
    shares: Floats,
    stage_mm: Floats,
    travel_mm: Floats,
    px_from_mm: Floats,
    centre_px: Floats,
) -> Floats:
    heads_px = np.empty((len(postures), 2))
    for instant in range(len(postures)):
        x_mm = postures[instant, X] - stage_mm[0] - (shares[instant] - 0.5) * travel_mm[0]
        y_mm = postures[instant, Y] - stage_mm[1] - (shares[instant] - 0.5) * travel_mm[1]
        x_px, y_px = mapped(px_from_mm, x_mm, y_mm)
        heads_px[instant, 0], heads_px[instant, 1] = centre_px[0] + x_px, centre_px[1] + y_px
    return heads_px


@njit(cache=True, nogil=True)
def _furthest_move(lines: Floats) -> float:
    """The largest move of any point along either axis, from the first line to the second."""
    furthest = 0.0
    for point in range(lines.shape[1]):
        for axis in range(2):
            furthest = max(furthest, abs(lines[1, point, axis] - lines[0, point, axis]))
    return furthest


@njit(cache=True, nogil=True)
def _direction(angle_deg: float, px_from_model: Floats) -> Pair:
    """A model millimetre along an arena angle, in pixels."""
    return mapped(px_from_model, math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg)))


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


@njit(cache=True, nogil=True)
def _edge(x: float, y: float, inward_x: float, inward_y: float) -> Edge:
    # An edge that ran exactly along a row would cross it at no column.
    inward_x = inward_x or 1e-12
    return inward_x, inward_y, -(x * inward_x + y * inward_y)


@njit(cache=True, nogil=True)
def _inside(first: float, last: float, row: int, edge: Edge) -> Pair:
    """Cut a row's columns at an edge. An edge and its negative share out the pixels exactly."""
    crossing = np.ceil(-(edge[1] * row + edge[2]) / edge[0])
    return (max(first, crossing), last) if edge[0] > 0 else (first, min(last, crossing))


@njit(cache=True, nogil=True)
def _stamp_between(
    layer: Light,
    sprite: Sprite,
    middle: Pair,
    middle_u_mm: float,
    half_mm: float,
    u: Pair,
    ends: tuple[Edge, Edge],
) -> None:
    """Dim the layer by the stretch of a sprite between two edges, at most `half_mm` either side of `middle`.

    `u` is a millimetre along the sprite, in pixels.
    """
    transmission, back_mm, _, half_width_mm = sprite
    x, y = middle
    v_x, v_y = -u[1] * half_width_mm, u[0] * half_width_mm
    edges = (ends[0], ends[1], _edge(x - v_x, y - v_y, v_x, v_y), _edge(x + v_x, y + v_y, -v_x, -v_y))
    texels = 1 / ((u[0] ** 2 + u[1] ** 2) * TEXEL_MM)
    du, dv = np.float32(u[0] * texels), np.float32(-u[1] * texels)
    last_i, last_j = np.float32(transmission.shape[0] - 1.01), np.float32(transmission.shape[1] - 1.01)
    # Unsigned indices spare numba its test for negative ones.
    zero, one = np.float32(0), np.uint32(1)
    reach_px = half_mm * abs(u[1]) + abs(v_y)
    for row in range(max(int(y - reach_px), 0), min(int(y + reach_px) + 1, layer.shape[0])):
        first, last = 0.0, float(layer.shape[1])
        for edge in edges:
            first, last = _inside(first, last, row, edge)
        if first >= last:
            continue
        along = np.float32(
            ((first - x) * u[0] + (row - y) * u[1]) * texels + (middle_u_mm - back_mm) / TEXEL_MM
        )
        across = np.float32(((row - y) * u[0] - (first - x) * u[1]) * texels + half_width_mm / TEXEL_MM)
        for column in range(int(first), int(last)):
            at_i, at_j = min(max(across, zero), last_i), min(max(along, zero), last_j)
            i, j = np.uint32(at_i), np.uint32(at_j)
            down, right = at_i - np.float32(i), at_j - np.float32(j)
            near = transmission[i, j] + right * (transmission[i, j + one] - transmission[i, j])
            far = transmission[i + one, j] + right * (
                transmission[i + one, j + one] - transmission[i + one, j]
            )
            layer[np.uint32(row), np.uint32(column)] *= near + down * (far - near)
            along, across = along + du, across + dv


@njit(cache=True, nogil=True)
def _stamp_rigid(layer: Light, sprite: Sprite, x: float, y: float, u: Pair) -> None:
    """Dim the layer by a whole sprite whose origin lies at (x, y)."""
    _, back_mm, front_mm, _ = sprite
    back = _edge(x + back_mm * u[0], y + back_mm * u[1], u[0], u[1])
    front = _edge(x + front_mm * u[0], y + front_mm * u[1], -u[0], -u[1])
    middle_mm = (back_mm + front_mm) / 2
    middle = x + middle_mm * u[0], y + middle_mm * u[1]
    _stamp_between(layer, sprite, middle, middle_mm, front_mm - middle_mm, u, (back, front))


@njit(cache=True, nogil=True)
def _stamp_tail(layer: Light, sprite: Sprite, joints: Floats) -> None:
    """Dim the layer by the tail, a segment at a time. Neighbours meet along their joint's bisector."""
    xs, ys, last = joints[:, 0], joints[:, 1], len(joints) - 1
    entry = _edge(xs[0], ys[0], xs[1] - xs[0], ys[1] - ys[0])
    for start in range(last):
        end, beyond = start + 1, min(start + 2, last)
        onward = _edge(xs[end], ys[end], xs[beyond] - xs[start], ys[beyond] - ys[start])
        ends = entry, (-onward[0], -onward[1], -onward[2])
        middle = (xs[start] + xs[end]) / 2, (ys[start] + ys[end]) / 2
        u = (xs[start] - xs[end]) / SEGMENT_MM, (ys[start] - ys[end]) / SEGMENT_MM
        # The outside of a bend is longer than the midline.
        _stamp_between(layer, sprite, middle, -(start + 0.5) * SEGMENT_MM, SEGMENT_MM, u, ends)
        entry = onward


@njit(cache=True, nogil=True)
def _stamp_larva(
    layer: Light,
    left: int,
    top: int,
    posture: Floats,
    midline_px: Floats,
    px_from_model: Floats,
    head: Sprite,
    eye: Sprite,
    tail: Sprite,
) -> None:
    line = midline_px.copy()
    for point in line:
        point[0] -= left
        point[1] -= top
    _stamp_rigid(layer, head, line[1, 0], line[1, 1], _direction(posture[HEADING], px_from_model))
    _stamp_tail(layer, tail, line[1:])
    left_x, left_y = _direction(posture[HEADING] + 90, px_from_model)
    for side, vergence_deg in ((1.0, posture[EYE_LEFT]), (-1.0, posture[EYE_RIGHT])):
        x, y = line[0, 0] + side * EYE_V_MM * left_x, line[0, 1] + side * EYE_V_MM * left_y
        _stamp_rigid(layer, eye, x, y, _direction(posture[HEADING] - side * vergence_deg, px_from_model))


@njit(cache=True, nogil=True)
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
    layer = np.ones((height, width), np.float32)
    if len(postures) == 1:  # as at rest, which then needs half the memory
        _stamp_larva(layer, left, top, postures[0], midlines_px[0], px_from_model, head, eye, tail)
        return layer, left, top
    mean, weight = np.zeros((height, width), np.float32), np.float32(1 / len(postures))
    for instant in range(len(postures)):
        _stamp_larva(
            layer, left, top, postures[instant], midlines_px[instant], px_from_model, head, eye, tail
        )
        for row in range(height):
            for column in range(width):
                mean[row, column] += weight * layer[row, column]
                layer[row, column] = 1
    return mean, left, top
