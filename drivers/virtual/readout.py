"""From a row of light to noisy pixels.

Half the noise is the read-out's; the rest grows with the light, like shot noise. A row's noise is the sum
of two stretches of one short bank: that stays in the processor's cache, and yet no pattern recurs.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.protocols import Pixels

FULL_LIGHT = (1 << 15) - 1
GRAIN_STARTS = 1 << 13
_STEPS_A_SIGMA = 4096  # of a row's noise
_BITS = 6  # below the grey level, in the sums that are made in 16 bits
_LOUDEST_IN_16_BITS_GREY = 30.0

Row = NDArray[np.int16]
Starts = tuple[np.uint64, np.uint64]

# It cannot make arrays, and so counts no references to them, which took a quarter of the time of each row.
row_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy", _nrt=False)


class Levels(NamedTuple):
    """The mean and the noise of a pixel under full light, in grey levels out of 255."""

    brightness_grey: float
    noise_grey: float


def grain_bank(width_px: int, rng: Generator) -> Row:
    """Gaussian quantiles, shuffled, and continued from the start so that a row may begin anywhere."""
    normal, count = NormalDist(sigma=_STEPS_A_SIGMA / math.sqrt(2)), 4096
    quantiles = np.array([round(normal.inv_cdf((step + 0.5) / count)) for step in range(count)], np.int16)
    return np.resize(rng.permutation(np.resize(quantiles, GRAIN_STARTS)), GRAIN_STARTS + width_px)


@row_kernel
def read_row(
    pixels: Pixels, row: int, light: Row, gain: float, grain: Row, starts: Starts, levels: Levels
) -> None:
    """Write one row of `pixels` from its light, out of FULL_LIGHT, times `gain` and with noise.

    The noise is read from the bank `grain` at the two offsets `starts`.
    """
    if pixels.itemsize == 1 and levels.noise_grey < _LOUDEST_IN_16_BITS_GREY:
        _read_in_16_bits(pixels, row, light, gain, grain, starts, levels)
    else:
        _read_in_floats(pixels, row, light, gain, grain, starts, levels)


@row_kernel
def _noise(grain: Row, starts: Starts, column: int) -> np.int16:
    return np.int16(grain[starts[0] + np.uint64(column)] + grain[starts[1] + np.uint64(column)])


@row_kernel
def _read_in_floats(
    pixels: Pixels, row: int, light: Row, gain: float, grain: Row, starts: Starts, levels: Levels
) -> None:
    white, share = np.float32((1 << 8 * pixels.itemsize) - 1), np.float32(gain / FULL_LIGHT)
    brightness = np.float32(levels.brightness_grey * white / 255)
    half_step = np.float32(levels.noise_grey * white / 255 / _STEPS_A_SIGMA / 2)
    for column in range(len(light)):
        steady = half_step * np.float32(_noise(grain, starts, column))
        level = share * np.float32(light[column]) * (brightness + steady) + steady + np.float32(0.5)
        pixels[row, column] = np.int32(min(max(level, np.float32(0)), white))


@row_kernel
def _upper_product(first: np.int16, second: np.int16) -> np.int16:
    return np.int16((np.int32(first) * np.int32(second)) >> 16)


@row_kernel
def _read_in_16_bits(
    pixels: Pixels, row: int, light: Row, gain: float, grain: Row, starts: Starts, levels: Levels
) -> None:
    """Do as `_read_in_floats` does, in half the time, for 8-bit pixels.

    The casts keep each step narrow, so that a vector holds twice as many.
    """
    brightness = np.int16(gain * levels.brightness_grey * (2 << _BITS) + 0.5)
    half_step = levels.noise_grey * (1 << 16 + _BITS) / _STEPS_A_SIGMA / 2
    shot, steady = np.int16(2 * gain * half_step + 0.5), np.int16(half_step + 0.5)
    rounding = (1 << _BITS) // 2 + 1  # and each of two products loses half a step on average
    for column in range(len(light)):
        spread = np.int16(_upper_product(light[column], shot) + steady)
        noise = _upper_product(_noise(grain, starts, column), spread)
        level = np.int16(_upper_product(light[column], brightness) + noise + rounding)
        pixels[row, column] = min(max(np.int16(level >> _BITS), np.int16(0)), np.int16(255))
