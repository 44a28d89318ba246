"""Paramecia. Each course is a formula of time, so nothing is stepped and only those nearby cost anything."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from compiling.kernels import njit
from drivers.virtual.posture import Floats
from drivers.virtual.settings import VirtualSettings

LENGTH_MM, WIDTH_MM = 0.2, 0.06
SPEEDS_MM_S = (0.2, 0.8)  # of the widest circling, to which the others add or take up to half
# A course is the sum of three circlings about a home: a wide one, a meander and a wobble.
RADII_MM = ((2.0, 0.3, 0.02), (4.5, 0.8, 0.05))
SPEED_SHARES = (1.0, 0.4, 0.1)
ROAMING_MM = sum(RADII_MM[1])
REPLACED_AFTER_S = 600.0  # or hours of hunting would empty the middle of the arena


class Swimmers(NamedTuple):
    """Some paramecia at one instant: their numbers, and their places and velocities in the arena."""

    numbers: NDArray[np.int64]
    places_mm: Floats  # (n, 2)
    velocities_mm_s: Floats


class Paramecia:
    """All the paramecia in the arena. Their time is the animal's, which runs from the camera's start."""

    def __init__(self, settings: VirtualSettings, rng: Generator) -> None:
        self.count = count = round(settings.prey_per_mm2 * settings.arena_mm**2)
        self._half_arena_mm = settings.arena_mm / 2
        self._homes_mm = rng.uniform(-self._half_arena_mm, self._half_arena_mm, (2, count))
        self._homes_mm[0].sort()
        radii_mm = rng.uniform(*RADII_MM, (count, 3))
        speeds_mm_s = rng.uniform(*SPEEDS_MM_S, (count, 1)) * SPEED_SHARES * rng.choice([-1, 1], (count, 3))
        self._circlings = np.dstack([radii_mm, speeds_mm_s / radii_mm, rng.uniform(0, math.tau, (count, 3))])
        self._eaten_s = np.full(count, math.inf)

        young = rng.random(count) < 0.2
        scale = rng.lognormal(0, 0.12, count) * np.where(young, 0.65, 1.0)
        self.lengths_mm = LENGTH_MM * scale
        self.widths_mm = WIDTH_MM * scale * rng.lognormal(0, 0.08, count)
        self.opacities = rng.uniform(0.15, 0.35, count)  # through the middle, were it perfectly sharp
        deep = rng.random(count) < 0.25
        self.defocus_mm = deep * rng.uniform(0.01, 0.035, count)  # standard deviation of the blur
        if count:
            self.place_mm(0, 0.0)  # loads its kernel now, and not at the first hunt

    def near(self, place_mm: Floats, reach_mm: float, time_s: float) -> Swimmers:
        """The paramecia within `reach_mm` of an arena place at this time, without the eaten ones."""
        x_mm, y_mm = place_mm.tolist()
        numbers, states = _near(
            self._homes_mm, self._circlings, self._eaten_s, self._half_arena_mm, x_mm, y_mm, reach_mm, time_s
        )
        return Swimmers(numbers, states[:, :2], states[:, 2:])

    def place_mm(self, number: int, time_s: float) -> Floats:
        """The (x, y) in the arena of one paramecium at this time, eaten or not."""
        return np.array(_state(self._homes_mm, self._circlings, self._half_arena_mm, number, time_s)[:2])

    def remove(self, number: int, time_s: float) -> None:
        """Mark a paramecium as eaten at this time. It returns after REPLACED_AFTER_S."""
        self._eaten_s[number] = time_s


@njit(cache=True, nogil=True, inline="always")
def _reflected(place_mm: float, velocity_mm_s: float, half_arena_mm: float) -> tuple[float, float]:
    """Bounce a coordinate and its velocity off the walls, which keeps the density even up to them."""
    along_mm = (place_mm + half_arena_mm) % (4 * half_arena_mm)
    if along_mm <= 2 * half_arena_mm:
        return along_mm - half_arena_mm, velocity_mm_s
    return 3 * half_arena_mm - along_mm, -velocity_mm_s


@njit(cache=True, nogil=True)
def _state(
    homes_mm: Floats, circlings: Floats, half_arena_mm: float, number: int, time_s: float
) -> tuple[float, float, float, float]:
    x_mm, y_mm, x_mm_s, y_mm_s = homes_mm[0, number], homes_mm[1, number], 0.0, 0.0
    for circling in range(circlings.shape[1]):
        radius_mm, rad_s = circlings[number, circling, 0], circlings[number, circling, 1]
        angle = circlings[number, circling, 2] + rad_s * time_s
        dx_mm, dy_mm = radius_mm * math.cos(angle), radius_mm * math.sin(angle)
        x_mm, y_mm = x_mm + dx_mm, y_mm + dy_mm
        x_mm_s, y_mm_s = x_mm_s - rad_s * dy_mm, y_mm_s + rad_s * dx_mm
    x_mm, x_mm_s = _reflected(x_mm, x_mm_s, half_arena_mm)
    y_mm, y_mm_s = _reflected(y_mm, y_mm_s, half_arena_mm)
    return x_mm, y_mm, x_mm_s, y_mm_s


@njit(cache=True, nogil=True)
def sorted_span(values: Floats, low: float, high: float) -> tuple[int, int]:
    """The slice of rising values that lies between these. numba takes seconds to compile searchsorted."""
    first, last = 0, len(values)
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if values[middle] < low else (first, middle)
    while last < len(values) and values[last] <= high:
        last += 1
    return first, last


@njit(cache=True, nogil=True)
def _near(
    homes_mm: Floats,
    circlings: Floats,
    eaten_s: Floats,
    half_arena_mm: float,
    x_mm: float,
    y_mm: float,
    reach_mm: float,
    time_s: float,
) -> tuple[NDArray[np.int64], Floats]:
    homes_reach_mm = reach_mm + ROAMING_MM
    first, last = sorted_span(homes_mm[0], x_mm - homes_reach_mm, x_mm + homes_reach_mm)
    numbers, states, found = np.empty(last - first, np.int64), np.empty((last - first, 4)), 0
    for number in range(first, last):
        if (homes_mm[0, number] - x_mm) ** 2 + (homes_mm[1, number] - y_mm) ** 2 > homes_reach_mm**2:
            continue
        state = _state(homes_mm, circlings, half_arena_mm, number, time_s)
        gone = 0 <= time_s - eaten_s[number] < REPLACED_AFTER_S
        if not gone and (state[0] - x_mm) ** 2 + (state[1] - y_mm) ** 2 <= reach_mm**2:
            numbers[found] = number
            for column in range(4):
                states[found, column] = state[column]
            found += 1
    return numbers[:found], states[:found]
