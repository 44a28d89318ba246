"""A pose as one row of numbers, the form in which the kernels pass it and keep it."""

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit
from tracking.pose import TAIL_ANGLES

Floats = NDArray[np.float64]

TIME, VALID, STAGE_MOVING, X, Y, HEADING, EYE_LEFT, EYE_RIGHT, TAIL = range(9)
COLUMNS = TAIL + TAIL_ANGLES

# Pose number n is kept in row n % RING_ROWS. That holds the longest bout at 1500 fps.
RING_ROWS = 16384

REPEAT_S = 0.045  # a pose unchanged for longer is a still fish, not a repeated frame


@njit(cache=True, nogil=True)
def wrap_deg(angle_deg: float) -> float:
    """The same direction within -180..180."""
    return angle_deg - 360.0 * np.floor(angle_deg / 360.0 + 0.5)


@njit(cache=True, nogil=True)
def row_at_or_before(ring: Floats, oldest: int, newest: int, time_s: float) -> int:
    """The number of the last pose no later than `time_s`, or `oldest` if all are later."""
    oldest = max(oldest, newest - RING_ROWS + 1)
    while newest > oldest and ring[newest % RING_ROWS, TIME] > time_s:
        newest -= 1
    return newest


@njit(cache=True, nogil=True)
def same_pose(one: Floats, other: Floats) -> bool:
    """Whether every measurement is the same, as when a camera or a file repeats a frame."""
    for column in range(X, COLUMNS):
        if one[column] != other[column] and not (np.isnan(one[column]) and np.isnan(other[column])):
            return False
    return True


@njit(cache=True, nogil=True)
def mean_difference(one: Floats, other: Floats, first_column: int, columns: int) -> float:
    """The mean of one - other over the columns measured in both, so that a hidden tip is no movement."""
    total, count = 0.0, 0
    for column in range(first_column, first_column + columns):
        difference = one[column] - other[column]
        if not np.isnan(difference):
            total += difference
            count += 1
    return total / count if count else np.nan
