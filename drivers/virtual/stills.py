"""Pictures of larvae in widely varied scenes, with their truth, to train and test the finder on."""

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.virtual import backdrops
from drivers.virtual.anatomy import MODEL_LENGTH_MM
from drivers.virtual.backdrops import Backdrop, Wall
from drivers.virtual.looks import EYES_MM, STATIONS_MM, Layer, Points, draw_larva, point_at, random_look

SCENE_MM_PER_PX = 0.05
_COARSEST_MM_PER_PX = 0.26
# Along a larva. With fewer it is a speck, and to call specks larvae would be a poor lesson.
_FEWEST_PX, _FEWEST_COILED_PX = 14, 32
_FINER = 2  # larvae are drawn at this many times the scene's resolution


class TrueLarva(NamedTuple):
    """Where a larva was drawn. Points are x + iy in mm, from the centre of the first pixel."""

    eyes: complex  # the point between them
    forward: complex  # from the swim bladder to the eyes, of length 1
    length_mm: float


class Still(NamedTuple):
    """A picture, and what is in it."""

    pixels: NDArray[np.uint8]
    mm_per_px: float
    larvae: list[TrueLarva]  # some may lie outside it
    polarity: float  # 1 if they are brighter than the water, -1 if darker


def random_still(rng: Generator, side_mm: float, larvae: int) -> Still:
    """A square picture of some larvae, in any light and surroundings, by any camera."""
    side_px = round(side_mm / SCENE_MM_PER_PX)
    backdrop = Backdrop(rng, (side_px, side_px), SCENE_MM_PER_PX)
    is_dark_field = rng.random() < 0.3
    wanted_mm = SCENE_MM_PER_PX if rng.random() < 0.3 else backdrop.log_uniform(0.05, _COARSEST_MM_PER_PX)
    wall = _random_wall(backdrop) if rng.random() < 0.65 else None
    things = _surroundings(backdrop, wall)
    bodies, cover = backdrop.blank(), backdrop.blank()
    drawn: list[TrueLarva] = []
    for _ in range(larvae):
        drawn.append(_add_larva(backdrop, wall, drawn, is_dark_field, wanted_mm, bodies, cover))
    things *= 1 - rng.uniform(0, 0.8) * cover
    if is_dark_field:
        glow = rng.uniform(0, 0.5) * cv2.blur(bodies, (int(rng.integers(5, 30)),) * 2)
        scattered = bodies + glow + np.maximum(things, 0) * backdrop.log_uniform(0.2, 1.2)
        light = backdrop.log_uniform(0.01, 0.4) * backdrops.uneven_light(backdrop) ** 2 * (1 - 0.5 * cover)
        grey = (light + scattered) * backdrop.log_uniform(50, 900) + rng.uniform(-15, 15)
    else:
        haze = rng.uniform(0, 0.6) * rng.random()
        light = backdrops.uneven_light(backdrop) * (haze + (1 - haze) * np.exp(-things - bodies))
        grey = light * rng.uniform(50, 265)
        if rng.random() < 0.08:  # the darkest greys are cut off, or painted over
            floor = np.quantile(grey[::4, ::4], backdrop.log_uniform(0.002, 0.03))
            grey = np.where(grey < floor, floor * rng.uniform(1.0, 1.4), grey)
    pixels, mm_per_px = _photograph(backdrop, np.asarray(grey, np.float32), wanted_mm)
    if is_inverted := rng.random() < 0.08:
        pixels = 255 - pixels
    shift = (1 + 1j) * (SCENE_MM_PER_PX - mm_per_px) / 2  # the first pixel's centre has moved
    drawn = [larva._replace(eyes=larva.eyes + shift) for larva in drawn]
    return Still(pixels, mm_per_px, drawn, 1.0 if is_dark_field != is_inverted else -1.0)


def _random_wall(backdrop: Backdrop) -> Wall:
    rng = backdrop.rng
    radius_mm = backdrop.log_uniform(2.8, 12) if rng.random() < 0.7 else backdrop.log_uniform(12, 200)
    centre = backdrop.anywhere_px() * backdrop.mm_per_px + radius_mm * backdrop.direction()
    pitch_mm = 2 * radius_mm + rng.uniform(1.5, 4.5) if rng.random() < 0.6 else math.inf
    return Wall(centre, radius_mm, pitch_mm, backdrop.direction(), rng.random() < 0.12)


def _surroundings(backdrop: Backdrop, wall: Wall | None) -> Layer:
    rng = backdrop.rng
    layer = backdrops.draw_wall(backdrop, wall) if wall else backdrop.blank()
    if rng.random() < 0.45:
        layer += backdrops.draw_scratches(backdrop, int(backdrop.log_uniform(1, 8)))
    if rng.random() < 0.6:
        sign = 1.0 if rng.random() < 0.9 else -0.4
        layer += sign * backdrops.draw_specks(backdrop, int(backdrop.log_uniform(2, 70)))
    if rng.random() < 0.35:
        layer += backdrops.draw_fittings(backdrop, int(backdrop.log_uniform(1, 12)))
    if rng.random() < (0.7 if wall else 0.15):
        layer += backdrops.draw_joints(backdrop, wall, int(rng.integers(1, 6)))
    if rng.random() < 0.08:
        layer += backdrops.draw_probe(backdrop)
    if rng.random() < 0.1:
        layer += backdrops.draw_lettering(backdrop)
    return layer


def _random_midline(rng: Generator, may_coil: bool) -> Points:
    """A midline at rest, beating, bent or coiled, with its eyes at 0 and facing along the real axis."""
    stiff_mm = rng.uniform(0.45, 1.2)
    along = np.clip((STATIONS_MM - stiff_mm) / (MODEL_LENGTH_MM - stiff_mm), 0, 1)
    bend, beat = [(0.15, 0.05), (0.7, 0.9), (4.5, 0.6), (8.5, 0.4)][rng.choice(4, p=(0.38, 0.24, 0.22, 0.16))]
    angles = (
        (bend if may_coil else min(bend, 3.0))
        * rng.uniform(0.35, 1)
        * along ** rng.uniform(0.65, 1.5)
        * rng.choice((-1, 1))
    )
    angles += (
        beat * rng.uniform(0.3, 1.5) * along**0.7 * np.sin(rng.uniform(3, 8) * along + rng.uniform(0, 7))
    )
    foreshortening = rng.uniform(0.6, 1) if rng.random() < 0.12 else 1.0
    midline = -np.cumsum(np.exp(1j * angles)) * STATIONS_MM[1] * foreshortening
    return midline - point_at(midline, EYES_MM)


def _add_larva(
    backdrop: Backdrop,
    wall: Wall | None,
    others: list[TrueLarva],
    is_dark_field: bool,
    mm_per_px: float,
    bodies: Layer,
    cover: Layer,
) -> TrueLarva:
    """Draw one more larva into `bodies` and `cover`, and perhaps its reflection in the wall."""
    rng = backdrop.rng
    look = random_look(rng, is_dark_field, ("dark", "dark", "ringed", "burnt")[rng.integers(4)])
    length_mm = rng.uniform(1.9, 3.8) if look.yolk_mm > 0.24 else float(np.clip(rng.normal(4, 0.9), 2.2, 7))
    length_mm = max(length_mm, _FEWEST_PX * mm_per_px)
    eyes, forward, outward = backdrop.anywhere_px() * SCENE_MM_PER_PX, backdrop.direction(), 0j
    if wall and not wall.is_square and rng.random() < 0.65:
        eyes, outward = backdrops.beside(backdrop, wall, rng.uniform(-0.2, 1.1))
        forward = outward * cmath.rect(1, rng.choice((-1, 1)) * (1.6 - abs(rng.normal(0, 0.6))))
    elif others and rng.random() < 0.3:
        eyes = others[-1].eyes - others[-1].forward * rng.uniform(0, 3) + backdrop.direction() * rng.random()
    while any(abs(eyes - other.eyes) < 0.6 for other in others):
        eyes += 0.3 * backdrop.direction()
    scale, fine_mm = length_mm / MODEL_LENGTH_MM, SCENE_MM_PER_PX / _FINER
    midline = eyes + forward * scale * _random_midline(rng, length_mm > _FEWEST_COILED_PX * mm_per_px)
    vergence_deg = rng.uniform(0, 35) + rng.normal(0, 5, 2)
    drawing = draw_larva(look, midline / fine_mm, scale / fine_mm, vergence_deg.tolist())
    if rng.random() < 0.05:  # another tracker's marks, burnt into the video
        mark = rng.uniform(0, 2)
        for point in midline[8 :: rng.integers(3, 7)] / fine_mm - complex(drawing.left_px, drawing.top_px):
            cv2.circle(drawing.strength, (round(point.real), round(point.imag)), 4, mark, -1)
    corner = complex(drawing.left_px, drawing.top_px) * fine_mm
    strength = np.asarray(
        cv2.GaussianBlur(drawing.strength, (0, 0), backdrop.log_uniform(0.7, 2.2)), np.float32
    )
    bladder = point_at(midline, look.bladder_mm)

    def placed(layer: Layer, turn: complex = 1, mirror: complex = 0, shift: complex = 0) -> Layer:
        """The layer in the scene, with each point z moved to turn * z + mirror * conj(z) + shift."""
        x, y = (turn + mirror) / _FINER, 1j * (turn - mirror) / _FINER
        at = (turn * corner + mirror * corner.conjugate() + shift) / SCENE_MM_PER_PX
        matrix = np.array([[x.real, y.real, at.real], [x.imag, y.imag, at.imag]])
        return np.asarray(cv2.warpAffine(layer, matrix, backdrop.shape[::-1]), np.float32)

    if rng.random() < 0.2:  # motion during the exposure
        swing, travel = rng.normal(0, 0.22), forward * complex(rng.normal(0, 0.45), rng.normal(0, 0.15))
        for share in (-0.5, -0.25, 0.0, 0.25, 0.5):
            turn = cmath.rect(1, share * swing)
            bodies[:] += placed(strength, turn, 0, bladder * (1 - turn) + share * travel) / 5
    else:
        bodies[:] += placed(strength)
        np.maximum(cover, placed(drawing.cover), out=cover)
    if outward and rng.random() < 0.55:
        # A curved wall shows a faint copy that is squeezed across it.
        pivot, squeeze = eyes + outward * rng.uniform(0.3, 1.0), rng.uniform(-0.9, 0.5) * rng.random() - 0.3
        kept, mirror = (1 + squeeze) / 2, (squeeze - 1) / 2 * outward**2
        image = placed(strength, kept, mirror, pivot - kept * pivot - mirror * pivot.conjugate())
        bodies[:] += rng.uniform(0.08, 0.5) * cv2.GaussianBlur(image, (0, 0), rng.uniform(0.6, 2.0))
    return TrueLarva(eyes, (eyes - bladder) / abs(eyes - bladder), length_mm)


def _photograph(backdrop: Backdrop, grey: Layer, wanted_mm: float) -> tuple[NDArray[np.uint8], float]:
    """The scene through a lens, a sensor and perhaps compression; and the pixel size."""
    rng = backdrop.rng
    side_px = round(len(grey) * SCENE_MM_PER_PX / wanted_mm)
    mm_per_px = len(grey) * SCENE_MM_PER_PX / side_px
    blur_mm = math.hypot(backdrop.log_uniform(0.01, 0.09), rng.uniform(0.1, 0.55) * mm_per_px)
    image = cv2.GaussianBlur(grey, (0, 0), blur_mm / SCENE_MM_PER_PX)
    image = cv2.resize(image, (side_px, side_px), interpolation=cv2.INTER_AREA)
    if rng.random() < 0.15:  # cameras sharpen
        image = image + rng.uniform(0.3, 1.2) * (image - cv2.GaussianBlur(image, (0, 0), 1.2))
    image = 255 * np.clip(image / 255, 0, 1) ** backdrop.log_uniform(0.65, 1.4)
    image += backdrop.log_uniform(0.2, 5) * rng.standard_normal(image.shape, np.float32)
    if rng.random() < 0.08:  # a margin, as of a video that was padded
        np.rot90(image, int(rng.integers(4)))[: int(rng.integers(1, side_px // 8))] = rng.choice((0, 255))
    pixels = np.clip(image + 0.5, 0, 255).astype(np.uint8)
    if rng.random() < 0.35:
        _, packed = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(35, 95))])
        pixels = np.asarray(cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE), np.uint8)
    return pixels, mm_per_px
