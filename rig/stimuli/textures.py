"""The pixels of an image or of a pebble scene, a little finer than the projector's."""

import math
from pathlib import Path

import cv2
import numpy as np

from rig.errors import RigError
from rig.files.text import require_file
from rig.stimuli.kinds import Image, Pebbles
from rig.stimuli.paint import Canvas

_LONGEST_SIDE_PX = 4096
_LAYERS_DEEP = 4


def read_image(path: Path) -> Canvas:
    require_file(path)
    data = np.fromfile(path, np.uint8)  # OpenCV itself cannot open every name on Windows
    pixels = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) if data.size else None
    if pixels is None:
        raise RigError(f"{path} is not a picture. Save it as PNG, JPEG or TIFF.")
    return np.asarray(pixels, np.uint8)


def texture_of(stimulus: Image | Pebbles, projector_mm_per_px: float) -> Canvas:
    width_px = min(math.ceil(1.5 * stimulus.width_mm / projector_mm_per_px), _LONGEST_SIDE_PX)
    if isinstance(stimulus, Pebbles):
        return _pebbles(stimulus, width_px)
    pixels = read_image(Path(stimulus.file))
    scale = min(width_px / pixels.shape[1], _LONGEST_SIDE_PX / pixels.shape[0])
    size = [max(round(side * scale), 1) for side in pixels.shape[::-1]]
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.uint8)


def _pebbles(scene: Pebbles, side_px: int) -> Canvas:
    """Ovals of many greys, heaped at random, each with a shadow."""
    rng, pebble_px = np.random.default_rng(scene.seed), scene.pebble_mm / scene.width_mm * side_px
    count = round(_LAYERS_DEEP * (scene.width_mm / scene.pebble_mm) ** 2)
    lengths_px = pebble_px * rng.lognormal(0.15, 0.3, count)
    widths_px = lengths_px * rng.uniform(0.55, 0.95, count)
    ovals = np.column_stack(
        [rng.uniform(0, side_px, (count, 2)), lengths_px, widths_px, rng.uniform(0, 180, count)]
    )
    pixels = np.full((side_px, side_px), 40, np.uint8)
    shadow_px = 0.07 * pebble_px
    for (x, y, length, width, angle), grey in zip(
        ovals.tolist(), rng.uniform(70, 245, count).tolist(), strict=True
    ):
        shadow = ((x + shadow_px, y + shadow_px), (length + 2 * shadow_px, width + 2 * shadow_px), angle)
        cv2.ellipse(pixels, shadow, (30,), -1)
        cv2.ellipse(pixels, ((x, y), (length, width), angle), (grey,), -1)
    return np.asarray(cv2.GaussianBlur(pixels, (0, 0), max(0.03 * pebble_px, 0.6)), np.uint8)
