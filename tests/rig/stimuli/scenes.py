"""Stimuli drawn through a warped projector, to be read back at places in the arena."""

import functools

import numpy as np

from calibration.projector_map import ProjectorMap
from calibration.warp import Warp
from rig.stimuli import Place, Stimulus
from rig.stimuli.renderer import Layer, Renderer

# Mirrored, turned and keystoned, and of a size that the renderer's cells do not divide.
WARP = Warp(matrix=((-0.19, 0.05, 45.0), (0.05, 0.19, -58.0), (2e-4, 1e-4, 1.0)))
PROJECTOR = ProjectorMap(width_px=613, height_px=451, warp=WARP)
X_MM, Y_MM = PROJECTOR.to_mm(np.dstack(np.meshgrid(np.arange(613), np.arange(451)))).transpose(2, 0, 1)
FISH, FISH_BEFORE = Place(10.0, 5.0, 90.0), Place(-10.0, 0.0, 180.0)


class White(Stimulus):
    def paint(self, canvas, state):
        canvas.fill(1.0)


@functools.cache
def renderer():
    return Renderer((613, 451), PROJECTOR.to_mm)


def draw(*stimuli, time_s=0.0):
    pixels = np.full((451, 613), 77, np.uint8)
    renderer().draw(pixels, [Layer(each, 2.0, FISH_BEFORE) for each in stimuli], 2.0 + time_s, FISH)
    return pixels / 255


def dark_blob(image):
    """Its centre and diameter in the arena."""
    dark = image < 0.5
    x_mm, y_mm = X_MM[dark].mean(), Y_MM[dark].mean()
    return x_mm, y_mm, 2 * np.sqrt(2 * np.mean((X_MM[dark] - x_mm) ** 2 + (Y_MM[dark] - y_mm) ** 2))
