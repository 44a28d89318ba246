"""The places to look for a lost fish, likeliest first. Points are x + iy in arena millimetres."""

import cmath
import itertools
import math
from collections.abc import Iterator

from tracking.following.settings import StageSettings

# Neighbouring fields share a larva's length, so that one on a seam is whole in one of them.
OVERLAP_MM = 5.0
FIELDS_ALONG_COURSE = 2
FIRST_SWEEP_RINGS = 2


def search_route(
    origin: complex, course: complex, field_mm: complex, stage: StageSettings
) -> Iterator[complex]:
    """Yield camera positions without end: along `course` (a unit vector or 0), then in rings about `origin`.

    The fish may swim into water already searched, or have lain rolled where it was lost. So the sweep starts
    again from the origin, each time twice as wide, until it takes in all the travel.
    """
    origin = stage.nearest_allowed(origin)
    step_x, step_y = (max(side - OVERLAP_MM, side / 2) for side in (field_mm.real, field_mm.imag))
    columns = _indices(stage.x_min_mm - origin.real, stage.x_max_mm - origin.real, step_x)
    rows = _indices(stage.y_min_mm - origin.imag, stage.y_max_mm - origin.imag, step_y)
    last_ring = max(-columns[0], columns[-1], -rows[0], rows[-1])

    if course:
        for fields in range(FIELDS_ALONG_COURSE + 1):
            yield stage.nearest_allowed(origin + fields * min(step_x, step_y) * course)
    rings = FIRST_SWEEP_RINGS
    while True:
        yield origin
        for ring in range(1, min(rings, last_ring) + 1):
            for column, row in _ring(ring, cmath.phase(course)):
                if column in columns and row in rows:
                    yield stage.nearest_allowed(origin + complex(column * step_x, row * step_y))
        rings = 2 * rings if rings < last_ring else FIRST_SWEEP_RINGS


def _indices(low_mm: float, high_mm: float, step_mm: float) -> range:
    """The grid lines needed to reach both limits."""
    return range(math.floor(low_mm / step_mm), math.ceil(high_mm / step_mm) + 1)


def _ring(ring: int, start_rad: float) -> Iterator[tuple[int, int]]:
    """The cells of a square ring, counter-clockwise from about the given direction."""
    first = round(start_rad / math.tau * 8 * ring) + ring
    for cell in itertools.islice(itertools.count(first), 8 * ring):
        side, along = divmod(cell % (8 * ring), 2 * ring)
        across = along - ring
        yield ((ring, across), (-across, ring), (-ring, -across), (across, -ring))[side]
