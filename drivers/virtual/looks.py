"""The many ways in which a larva looks: its build, its pigment, and the light that it is filmed in.

Sizes are millimetres on a 4 mm larva. A part's strength is its optical density in a bright field, and the
light that it scatters in a dark one. Points are x + iy.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual.anatomy import MODEL_LENGTH_MM

Layer = NDArray[np.float32]
Points = NDArray[np.complex128]
EyeLook = Literal["dark", "ringed", "burnt"]

# Where the midline's points lie, counted from the snout.
STATIONS_MM = np.linspace(0.0, MODEL_LENGTH_MM, 41)
EYES_MM = 0.27
_OUTLINE_AT_MM = (0.0, 0.1, 0.3, 0.55, 0.8, 1.1, 1.5, 2.5, 3.4, 4.0)
_OUTLINE_MM = (0.08, 0.19, 0.27, 0.25, 0.2, 0.17, 0.11, 0.078, 0.048, 0.02)
_SHIFT = 4  # OpenCV draws between pixels if given this many binary places


class Look(NamedTuple):
    """One larva's build, and the strength of each of its parts."""

    bladder_mm: float = 1.07  # behind the snout
    head_width: float = 1.0  # these three multiply the usual sizes
    tail_width: float = 1.0
    eye_size: float = 1.0
    roll_deg: float = 0.0
    yolk_mm: float = 0.0  # its radius
    flesh: float = 0.2
    skin: float = 0.0  # the outline
    brain: float = 0.5
    yolk: float = 0.0
    bladder: float = 0.7
    bladder_middle: float = 0.5  # gas lets light through the middle
    stripe: float = 0.3
    tip: float = 0.3  # the share of the tail's strength that is left at its tip
    fins: float = 0.07
    pigment: float = 0.2
    eye: float = 2.1
    eye_rim: float = 2.1
    seed: int = 0  # places the pigment cells


class Drawing(NamedTuple):
    """A larva on a patch of a picture."""

    strength: Layer
    cover: Layer  # 1 on the body and 0 beside it
    left_px: int
    top_px: int


def random_look(rng: Generator, is_dark_field: bool, eyes: EyeLook = "dark") -> Look:
    """A larva or an embryo of any strain. In a bright field its eyes are dark whatever is asked."""
    u = rng.uniform
    is_embryo = rng.random() < 0.25
    shade = math.exp(u(-0.8, 1.15))  # from nacre to heavily pigmented
    is_pale = rng.random() < 0.15  # in the eyes, as albinos are
    eye = u(0.3, 1.0) if is_pale else u(0.7, 2.6)
    bladder = u(0.0, 0.3) if is_embryo else u(0.15, 1.2)
    look = Look(
        bladder_mm=u(0.92, 1.25),
        head_width=u(0.8, 1.45) if is_embryo else u(0.8, 1.2),
        tail_width=u(1.1, 2.0) if is_embryo else u(0.7, 1.5),
        eye_size=u(0.8, 1.25),
        roll_deg=u(-90, 90) if rng.random() < (0.35 if is_embryo else 0.12) else rng.normal(0, 7),
        yolk_mm=u(0.2, 0.48) if is_embryo else u(0.0, 0.24),
        flesh=u(0.1, 0.4) * shade,
        skin=u(0.0, 0.45 if is_embryo else 0.15) * shade,
        brain=u(0.1, 0.8) * shade,
        yolk=u(0.05, 0.6) * shade,
        bladder=bladder,
        bladder_middle=bladder * u(0.4, 1.0),
        stripe=u(0.0, 0.5) * shade,
        tip=u(0.0, 0.7),
        fins=u(0.0, 0.15),
        pigment=u(0.0, 0.4) * shade,
        eye=eye * (u(0.2, 1.0) if is_pale else 1.0),
        eye_rim=eye,
        seed=int(rng.integers(2**31)),
    )
    if not is_dark_field:
        return look
    bladder = math.exp(u(-1.5, 1.6))
    inside, rim = {
        "dark": (u(0.0, 0.15), u(0.0, 0.5) * shade),
        "ringed": (u(0.0, 0.8), u(0.8, 2.5)),
        "burnt": (eye + 0.7, eye + 0.7),
    }[eyes]
    return look._replace(
        skin=u(0.0, 0.6) * shade,
        brain=look.brain * u(-0.2, 1.5),
        bladder=bladder,
        bladder_middle=bladder * u(0.3, 1.2),
        stripe=look.stripe * u(-0.4, 1.0),
        fins=u(0.0, 0.5) * shade,
        eye=inside,
        eye_rim=rim,
    )


def point_at(midline: Points, from_snout_mm: float) -> complex:
    """The point of a midline, given at `STATIONS_MM`, that lies this far behind the snout."""
    return complex(np.interp(from_snout_mm, STATIONS_MM, midline))


def draw_larva(look: Look, midline_px: Points, px_per_mm: float, vergence_deg: Sequence[float]) -> Drawing:
    """Draw a larva along a midline, given at `STATIONS_MM`. `px_per_mm` is of the 4 mm model's millimetres.

    The vergence is that of the left eye, then the right. Use pixels of 30 µm or less, and shrink the drawing.
    """
    canvas = _Canvas(midline_px, px_per_mm)
    upright, on_side = math.cos(math.radians(look.roll_deg)), math.sin(math.radians(look.roll_deg))
    widening = np.interp(STATIONS_MM, (0.6, 1.5), (look.head_width, look.tail_width * (1 + 0.6 * on_side**2)))
    outline_mm = np.interp(STATIONS_MM, _OUTLINE_AT_MM, _OUTLINE_MM) * widening
    fading = np.interp(STATIONS_MM, (1.3, 4.0), (1.0, look.tip))

    cover = canvas.band(outline_mm, np.ones_like(fading))
    body = canvas.band(outline_mm, fading)
    inner = canvas.band(np.maximum(outline_mm - 0.045, 0.0), fading)
    strength = look.flesh * (0.6 * body + 0.4 * inner) + look.skin * np.maximum(body - inner, 0.0)
    strength += look.stripe * canvas.band(0.032 * widening * (look.bladder_mm < STATIONS_MM), fading)
    strength += canvas.oval(0.5 * (EYES_MM + look.bladder_mm), 0.0, 0.3, 0.13 * look.head_width, look.brain)
    yolk_mm = look.yolk_mm
    strength += canvas.oval(look.bladder_mm - 0.1, 0.7 * yolk_mm * on_side, 1.2 * yolk_mm, yolk_mm, look.yolk)
    strength += canvas.oval(look.bladder_mm, 0.0, 0.23, 0.135, look.bladder)
    strength += canvas.oval(look.bladder_mm, 0.0, 0.13, 0.065, look.bladder_middle - look.bladder)
    cells = np.zeros_like(strength)
    rng = np.random.default_rng(look.seed)
    for at_mm, aside, share in rng.uniform((0.35, -0.7, 0.3), (3.4, 0.7, 1.5), (16, 3)).tolist():
        at = round(at_mm / STATIONS_MM[1])
        canvas.oval(at_mm, aside * outline_mm[at], 0.045, 0.03, look.pigment * share * fading[at], onto=cells)
    spread_deg = rng.uniform(10, 70)
    for side in (-1, 1):
        canvas.oval(look.bladder_mm - 0.1, side * 0.3, 0.2, 0.022, look.fins, -side * spread_deg, cells)
    strength += cells
    length_mm, width_mm = 0.17 * look.eye_size, (0.115 + 0.045 * on_side**2) * look.eye_size
    for side, angle_deg in zip((-1, 1), vergence_deg, strict=True):
        aside_mm, turn_deg = side * 0.19 * look.head_width * upright, -side * angle_deg
        canvas.oval(EYES_MM, aside_mm, length_mm, width_mm, look.eye_rim, turn_deg, strength)
        canvas.oval(EYES_MM, aside_mm, length_mm - 0.04, width_mm - 0.04, look.eye, turn_deg, strength)
        canvas.oval(EYES_MM, aside_mm, length_mm, width_mm, 1.0, turn_deg, cover)
    return Drawing(np.maximum(strength, 0.0), cover, canvas.left_px, canvas.top_px)


class _Canvas:
    """A patch around a midline, on which shapes are placed along and across the body."""

    def __init__(self, midline_px: Points, px_per_mm: float) -> None:
        margin_px = 0.85 * px_per_mm
        self.left_px = math.floor(midline_px.real.min() - margin_px)
        self.top_px = math.floor(midline_px.imag.min() - margin_px)
        self._midline = midline_px - complex(self.left_px, self.top_px)
        self._shape = int(self._midline.imag.max() + margin_px), int(self._midline.real.max() + margin_px)
        backwards = np.gradient(midline_px)
        self._forwards = -backwards / np.abs(backwards)
        self._px_per_mm = px_per_mm

    def band(self, half_width_mm: NDArray[np.float64], values: NDArray[np.float64]) -> Layer:
        """A layer with a band along the midline, whose width and value are given at each station."""
        layer = np.zeros(self._shape, np.float32)
        aside = 1j * self._forwards * half_width_mm * self._px_per_mm
        right, left = self._midline + aside, self._midline - aside
        corners = np.stack([right[:-1], right[1:], left[1:], left[:-1]], 1)
        corners_px = np.rint(np.stack([corners.real, corners.imag], -1) * 2**_SHIFT).astype(np.int32)
        for at in np.flatnonzero(half_width_mm[:-1])[::-1].tolist():
            cv2.fillConvexPoly(layer, corners_px[at], float(values[at]), shift=_SHIFT)
        return layer

    def oval(
        self,
        from_snout_mm: float,
        right_mm: float,
        half_length_mm: float,
        half_width_mm: float,
        value: float,
        turn_deg: float = 0.0,
        onto: Layer | None = None,
    ) -> Layer:
        """Fill an ellipse that lies along the body, on a new layer or over what `onto` holds."""
        layer = np.zeros(self._shape, np.float32) if onto is None else onto
        forward = complex(self._forwards[round(from_snout_mm / STATIONS_MM[1])])
        centre = point_at(self._midline, from_snout_mm) + 1j * forward * right_mm * self._px_per_mm
        size_px = 2 * half_length_mm * self._px_per_mm, 2 * half_width_mm * self._px_per_mm
        angle_deg = math.degrees(math.atan2(forward.imag, forward.real)) + turn_deg
        cv2.ellipse(layer, ((centre.real, centre.imag), size_px, angle_deg), float(value), -1)
        return layer
