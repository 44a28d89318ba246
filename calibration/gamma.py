"""From a projector's measured light at a few levels to the levels that make its light linear.

Light counts from the projector's black. The measured curve is followed even where it is no power law. If red,
green and blue do not add up to grey, as with a white boost, the curve of grey is used for all.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.results import GammaFit
from calibration.warp import Floats

_GAMMAS = np.linspace(0.3, 5.0, 471)


def best_gamma(levels: ArrayLike, light: ArrayLike) -> float:
    """The power of the level, out of 255, that comes nearest to this light, which runs from 0 to 1."""
    errors = (np.asarray(levels) / 255) ** _GAMMAS[:, None] - np.asarray(light)
    return round(float(_GAMMAS[np.argmin((errors**2).sum(axis=1))]), 2)


def light_at(wanted: ArrayLike, levels: ArrayLike, light: ArrayLike) -> Floats:
    """The light at the wanted levels. Between measured ones it follows the nearest power law."""
    gamma = best_gamma(levels, light)
    return np.interp(np.asarray(wanted), np.asarray(levels), np.asarray(light) ** (1 / gamma)) ** gamma


def levels_for(fit: GammaFit) -> NDArray[np.uint8]:
    """For red, green and blue, the level whose light is nearest to each of 256 even steps: (3, 256)."""
    steps = np.arange(256)
    curves = np.array([light_at(steps, fit.levels, light) for light in fit.light])
    table = np.abs(curves[:, None] - steps[:, None] / 255).argmin(axis=2)
    table[:, -1] = 255  # white stays white, though the light may stop rising before it
    return np.broadcast_to(table, (3, 256)).astype(np.uint8)
