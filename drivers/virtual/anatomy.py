"""Sprites of a larva's parts in transmitted light, proportioned after three filmed larvae.

Sizes here are millimetres on a 4 mm larva. In each sprite u points towards the snout and v across.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual.posture import BLADDER_TO_TIP, EYES_TO_BLADDER, Floats, ease

MODEL_LENGTH_MM = 4.0
EYES_U_MM = EYES_TO_BLADDER * MODEL_LENGTH_MM
EYE_V_MM = 0.195
TAIL_MM = BLADDER_TO_TIP * MODEL_LENGTH_MM
TEXEL_MM = 0.006


class Sprite(NamedTuple):
    """The share of light that a part lets through, indexed [v, u] and symmetric in extent about v = 0."""

    transmission: NDArray[np.float32]
    back_mm: float  # u of the first column
    front_mm: float
    half_width_mm: float


class Anatomy(NamedTuple):
    """The sprites from which one larva is drawn."""

    head: Sprite  # rigid, from the snout to the back of the swim bladder, whose centre is the origin
    eye: Sprite  # about its centre, with the long axis along u
    tail: Sprite  # straight, from the swim bladder centre back to u = -TAIL_MM


def draw_anatomy(rng: Generator, blur_mm: float) -> Anatomy:
    """Draw one larva's sprites, with pigment cells of its own, under this Gaussian blur of the lens."""
    return Anatomy(
        head=_sprite(lambda u, v: _head_density(u, v, rng), -0.36, 1.1, 0.36, blur_mm),
        eye=_sprite(lambda u, v: 2.1 * _ellipse(u, v, 0.175, 0.118), -0.19, 0.19, 0.13, blur_mm),
        tail=_sprite(lambda u, v: _tail_density(-u, v, rng), -TAIL_MM, 0.0, 0.14, blur_mm),
    )


def _sprite(
    density: Callable[[Floats, Floats], Floats],
    back_mm: float,
    front_mm: float,
    half_width_mm: float,
    blur_mm: float,
) -> Sprite:
    margin_mm = 3 * blur_mm
    u = np.arange(back_mm - margin_mm, front_mm + margin_mm + TEXEL_MM, TEXEL_MM)
    half_rows = math.ceil((half_width_mm + margin_mm) / TEXEL_MM)
    v = np.arange(-half_rows, half_rows + 1.0) * TEXEL_MM
    sharp = np.exp(-density(u[None, :], v[:, None])).astype(np.float32)
    blurred = np.asarray(cv2.GaussianBlur(sharp, (0, 0), blur_mm / TEXEL_MM), dtype=np.float32)
    return Sprite(blurred, float(u[0]), float(u[-1]), float(v[-1]))


def _head_density(u: Floats, v: Floats, rng: Generator) -> Floats:
    """Optical density: the natural logarithm of how many times dimmer the light comes out."""
    outline_mm = np.interp(
        u,
        [-0.35, -0.2, 0.0, 0.25, 0.5, 0.7, 0.9, 1.0, 1.05, 1.07],
        [0.11, 0.13, 0.17, 0.19, 0.25, 0.27, 0.22, 0.15, 0.08, 0.0],
    )
    # The trunk fades out behind the bladder as the tail, which bends, fades in.
    flesh = 0.2 * _rounded(v, outline_mm) * ease((u + 0.35) / 0.3)
    hindbrain = 0.52 * np.exp(-(((u - 0.39) / 0.22) ** 4) - (v / 0.12) ** 2)
    ears = 0.16 * np.exp(-(((u - 0.46) / 0.08) ** 2) - ((np.abs(v) - 0.17) / 0.045) ** 2)
    # Gas refracts light away at the bladder's rim, and lets some through in the middle.
    bladder = 0.78 * _ellipse(u, v, 0.215, 0.135) - 0.28 * np.exp(-((u / 0.11) ** 2) - (v / 0.06) ** 2)
    fins = 0.07 * np.exp(-(((u - 0.1) / 0.16) ** 4) - ((np.abs(v) - 0.27 + 0.4 * (u - 0.1)) / 0.018) ** 2)
    cells = _pigment(u, v, rng.uniform(0.25, 0.68, 16), rng.normal(0, 0.06, 16), rng.uniform(0.1, 0.35, 16))
    return flesh + hindbrain + ears + bladder + fins + cells


def _tail_density(back: Floats, v: Floats, rng: Generator) -> Floats:
    along = back / TAIL_MM
    outline_mm = np.interp(along, [0, 0.15, 0.5, 0.8, 1], [0.125, 0.105, 0.075, 0.048, 0.024])
    muscle = np.interp(along, [0, 0.15, 0.5, 1], [0.3, 0.27, 0.19, 0.13]) * _rounded(v, outline_mm)
    stripe = np.interp(along, [0, 0.2, 0.6, 1], [0.3, 0.24, 0.14, 0.05]) * np.exp(-((v / 0.03) ** 2))
    places_mm = np.linspace(0.35, 0.9 * TAIL_MM, 30) + rng.normal(0, 0.02, 30)
    depths = rng.uniform(0.1, 0.4, 30) * np.linspace(1, 0.4, 30)
    cells = _pigment(back, v, places_mm, rng.normal(0, 0.006, 30), depths)
    return (muscle + stripe) * ease((back - 0.08) / 0.22) * ease((TAIL_MM - back) / 0.04 + 0.5) + cells


def _ellipse(u: Floats, v: Floats, half_length_mm: float, half_width_mm: float) -> Floats:
    """1 inside and 0 outside, with an edge as soft as that of a round body."""
    return ease((1 - np.hypot(u / half_length_mm, v / half_width_mm)) / 0.16 + 0.3)


def _rounded(v: Floats, outline_mm: Floats) -> Floats:
    """The thickness of a round cross-section, 1 on the midline."""
    return np.sqrt(np.maximum(outline_mm**2 - v**2, 0)) / np.maximum(outline_mm, 1e-9)


def _pigment(u: Floats, v: Floats, cells_u: Floats, cells_v: Floats, depths: Floats) -> Floats:
    along = np.exp(-(((u - cells_u[:, None]) / 0.024) ** 2))
    across = np.exp(-(((v - cells_v) / 0.018) ** 2))
    return np.einsum("vc,c,cu->vu", across, depths, along)
