"""A scene of pebbles, like a stream's bed."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from rig.stimuli.base import Stimulus
from rig.stimuli.canvas import Canvas, Pixels

_LAYERS_DEEP = 4


class Pebbles(Stimulus, frozen=True, kw_only=True):
    """A square of ovals in many greys, heaped at random, each with a shadow."""

    pebble_mm: Annotated[float, Meta(ge=1, le=100)] = 7.0
    width_mm: Annotated[float, Meta(ge=10, le=1000)] = 340.0
    seed: Annotated[int, Meta(ge=0)] = 0

    presets = {"pebbles": {}}  # noqa: RUF012

    def paint(self, canvas: Canvas, state: None) -> None:
        """Draw the scene."""
        canvas.image(self.width_mm, _heap, self.width_mm, self.pebble_mm, self.seed)


def _heap(side_px: int, width_mm: float, pebble_mm: float, seed: int) -> Pixels:
    import cv2

    rng, pebble_px = np.random.default_rng(seed), pebble_mm / width_mm * side_px
    count = round(_LAYERS_DEEP * (width_mm / pebble_mm) ** 2)
    lengths_px = pebble_px * rng.lognormal(0.15, 0.3, count)
    widths_px = lengths_px * rng.uniform(0.55, 0.95, count)
    centres_px, angles_deg = rng.uniform(0, side_px, (count, 2)), rng.uniform(0, 180, count)
    ovals = np.column_stack([centres_px, lengths_px, widths_px, angles_deg, rng.uniform(70, 245, count)])
    pixels = np.full((side_px, side_px), 40, np.uint8)
    shadow_px = 0.07 * pebble_px
    for x, y, length, width, angle, grey in ovals.tolist():
        shadow = ((x + shadow_px, y + shadow_px), (length + 2 * shadow_px, width + 2 * shadow_px), angle)
        cv2.ellipse(pixels, shadow, (30,), -1)
        cv2.ellipse(pixels, ((x, y), (length, width), angle), (grey,), -1)
    return np.asarray(cv2.GaussianBlur(pixels, (0, 0), max(0.03 * pebble_px, 0.6)), np.uint8)
