"""The centre of the swim bladder, be it a blob or a ring."""

import math

import numpy as np

from tracking.larva.anatomy import TRUNK_MM
from tracking.larva.numerics import clamp, kernel, peak, unit
from tracking.larva.patches import Patch, sample

_SPACING_MM = 0.035
_NEAREST, _FARTHEST = 0.6, 1.45  # times the expected distance from the eyes
_HALF_LENGTH, _HALF_WIDTH = 6, 4  # in samples
_ASIDE = 4  # samples by which it may lie off the expected axis


@kernel
def _distance_behind(patch: Patch, eyes: complex, forward: complex, size: float) -> float:
    """Where a stretch of the trunk, as long as a bladder, is darkest against what adjoins it."""
    reach = 2 * _HALF_LENGTH
    places = int((_FARTHEST - _NEAREST) * TRUNK_MM / _SPACING_MM) + 1
    middle_mm = 0.5 * (_NEAREST + _FARTHEST) * TRUNK_MM * size
    step = -forward * (size * _SPACING_MM)
    grid = sample(patch, eyes - forward * middle_mm, step, 1j * step, places + 2 * reach, 2 * _HALF_WIDTH + 1)
    profile, response = np.zeros(len(grid)), np.zeros(places)
    for row in range(len(grid)):
        for column in range(grid.shape[1]):
            profile[row] += grid[row, column]
    for offset in range(2 * reach + 1):
        weight = _lobe((offset - reach) / _HALF_LENGTH)
        for place in range(places):
            response[place] += weight * profile[place + offset]
    return middle_mm + (peak(response)[0] - 0.5 * (places - 1)) * size * _SPACING_MM


@kernel
def _lobe(ratio: float) -> float:
    """Positive within 1 of the centre and negative from there to 2."""
    return clamp(3.0 * (1.0 - abs(ratio)), -1.0, 1.0) * clamp(3.0 * (2.1 - abs(ratio)), 0.0, 1.0)


@kernel
def _centre_across(patch: Patch, guess: complex, forward: complex, size: float) -> complex:
    """The point beside `guess` that lies midway between the body's two edges."""
    reach = 2 * _HALF_WIDTH
    step = forward * (size * _SPACING_MM)
    grid = sample(patch, guess, step, 1j * step, 2 * _HALF_LENGTH - 1, 2 * (reach + _ASIDE) + 1)
    profile = np.zeros(grid.shape[1])
    for row in range(grid.shape[0]):
        for column in range(grid.shape[1]):
            profile[column] += grid[row, column]
    response = np.zeros(2 * _ASIDE + 1)
    for offset in range(-reach, reach + 1):
        weight = math.cos(math.pi * offset / reach) * (0.5 if abs(offset) == reach else 1.0)
        for place in range(len(response)):
            response[place] += weight * profile[place + reach + offset]
    return guess + 1j * step * (peak(response)[0] - _ASIDE)


@kernel
def find_bladder(
    patch: Patch, eyes: complex, forward: complex, size: float, known_mm: float
) -> tuple[complex, float]:
    """The bladder's centre, and how far behind the eyes it appears in this image.

    Its outline is vague along the body, so the centre is put `known_mm` behind the eyes unless that is NaN.
    """
    forward = unit(eyes - _centre_across(patch, eyes - forward * (TRUNK_MM * size), forward, size))
    seen_mm = _distance_behind(patch, eyes, forward, size)
    distance_mm = seen_mm if math.isnan(known_mm) else known_mm
    return _centre_across(patch, eyes - forward * distance_mm, forward, size), seen_mm
