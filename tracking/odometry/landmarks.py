"""Patches of the floor that are followed from frame to frame. Each votes on where the camera is.

Places are x + iy. A landmark need not lie still: its own velocity is measured while the gantry is slow,
and it counts for less the faster it is. What keeps its pixels while the gantry moves is dirt on the lens.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracking.larva.numerics import Points, kernel, length
from tracking.odometry.patches import (
    HALF_CELLS,
    SIDE_CELLS,
    Image,
    cut,
    find,
    normalise,
    room_cells,
    spottiness,
)

LANDMARK = np.dtype(
    [
        ("used", "?"),
        ("patch", "f4", SIDE_CELLS**2),
        ("first_px", "c16"),
        ("first_camera_mm", "c16"),
        ("has_moved", "?"),  # in the frame, so it is not on the lens
        ("sightings", "i8"),
        ("misses", "i8"),  # in a row
        ("velocity_mm_s", "c16"),  # over the floor
        ("doubt_mm_s", "f8"),  # of that velocity
        ("watched_s", "f8"),
        # The last frame in which both it and the camera were placed:
        ("px", "c16"),
        ("camera_mm", "c16"),
        ("time_s", "f8"),
        # This frame:
        ("found_px", "c16"),
        ("stays", "?"),  # on its first pixels, so it may be dirt and has no vote
        ("swum_mm", "c16"),
        ("vote_mm", "c16"),
        ("weight", "f8"),
        ("agrees", "?"),
    ],
    align=True,
)
Landmarks = NDArray[np.void]

FEWEST_VOTES = 3
HORIZON_S = 0.1  # a move's length, over which a wrong velocity adds up while noise does not
SWIMS_MM_S = 0.06  # the least that a swimmer does
_SWIMMING_MM_S = 0.7  # what is expected of an object that has not been watched
_SWERVING = 0.3  # the share of a swimmer's velocity that will not last
_VELOCITY_MEMORY_S = 0.2
_DISTORTION = 0.05  # by which share of the camera's travel a lens, or depth, may set landmarks apart
_MOVED_MM, _DIRT_MM = 0.2, 1.5
_MOST_MISSES = 3
_APART_MM = 1.2  # so that no one object has a majority
_LEAST_CONTRAST, _LEAST_GREY = 0.01, 1.0


class Optics(NamedTuple):
    """The map between the frame's pixels and arena offsets, in the form that the kernels take."""

    bin_px: int
    mm_per_px: float
    offsets_mm: NDArray[np.complex128]  # from the camera's centre, on a grid over the frame
    grid_px: complex  # that grid's steps
    px_per_x_mm: complex
    px_per_y_mm: complex


class Disc(NamedTuple):
    """A round part of the frame, such as the one that the larva covers."""

    centre_px: complex
    radius_px: float


class Sighting(NamedTuple):
    """The camera's place in the arena by the landmarks' vote, its error, and how many of them agreed."""

    camera_mm: complex
    error_mm: float  # along each axis, over HORIZON_S
    doubt_mm_s: float  # how fast all its landmarks may be drifting together
    landmarks: int


@kernel
def _offset_mm(optics: Optics, px: complex) -> complex:
    grid = optics.offsets_mm
    x, y = px.real / optics.grid_px.real, px.imag / optics.grid_px.imag
    column, row = min(int(x), grid.shape[1] - 2), min(int(y), grid.shape[0] - 2)
    above = grid[row, column] + (x - column) * (grid[row, column + 1] - grid[row, column])
    below = grid[row + 1, column] + (x - column) * (grid[row + 1, column + 1] - grid[row + 1, column])
    return complex(above + (y - row) * (below - above))


@kernel
def _is_among(px: complex, others_px: Points, within_px: float) -> bool:
    count = 0
    for other_px in others_px:
        count += (other_px.real - px.real) ** 2 + (other_px.imag - px.imag) ** 2 < within_px**2
    return count > 0


@kernel
def look(
    landmarks: Landmarks,
    dirt_px: Points,
    pixels: Image,
    optics: Optics,
    gain: complex,
    time_s: float,
    expected_mm: complex,
    reach: int,
) -> None:
    """Seek each landmark within `reach` cells of where a camera at `expected_mm` would see it.

    Each one that is found gets its vote on the camera's place, and a weight.
    """
    for mark in landmarks:
        mark["found_px"], mark["weight"] = complex(math.nan, math.nan), 0.0
        mark["stays"] = mark["agrees"] = False
        if not mark["used"]:
            continue
        found_px, error_px = complex(math.nan, math.nan), math.nan
        if not mark["has_moved"]:
            found_px, error_px = find(pixels, optics.bin_px, mark["patch"], mark["first_px"], 1)
            mark["stays"] = length(found_px - mark["first_px"]) < 0.3 * optics.bin_px + 3 * error_px
        # What is not plainly swimming probably lies still.
        speed_mm_s, doubt_mm_s = length(mark["velocity_mm_s"]), mark["doubt_mm_s"]
        swims = speed_mm_s**2 / (speed_mm_s**2 + (SWIMS_MM_S + doubt_mm_s / 2) ** 2)
        swum_mm = mark["swum_mm"] = swims * mark["velocity_mm_s"] * (time_s - mark["time_s"])
        if not mark["stays"]:
            shift_mm = (swum_mm - expected_mm + mark["camera_mm"]) / gain
            near_px = mark["px"] + shift_mm.real * optics.px_per_x_mm + shift_mm.imag * optics.px_per_y_mm
            found_px, error_px = find(pixels, optics.bin_px, mark["patch"], near_px, reach)
        if math.isnan(error_px) or _is_among(found_px, dirt_px, 2.0 * optics.bin_px):
            continue
        seen_mm = _offset_mm(optics, found_px) - _offset_mm(optics, mark["px"])
        mark["found_px"], mark["vote_mm"] = found_px, mark["camera_mm"] + swum_mm - gain * seen_mm
        drift_mm = HORIZON_S * (doubt_mm_s + _SWERVING * speed_mm_s)
        mark["weight"] = 0.0 if mark["stays"] else 1 / ((error_px * optics.mm_per_px) ** 2 + drift_mm**2)


@kernel
def count_votes(landmarks: Landmarks, cell_mm: float, time_s: float) -> Sighting:
    """The camera's place by the largest group of votes that agree; with none, `landmarks` is 0."""
    best, most, tolerance_mm, voters = 0j, 0, 0.0, 0
    for mark in landmarks:
        if mark["weight"]:
            voters += 1
            near_mm = cell_mm + _DISTORTION * length(mark["vote_mm"] - mark["camera_mm"])
            near_mm += _SWIMMING_MM_S * (time_s - mark["time_s"])
            group = 0
            for other in landmarks:
                group += other["weight"] > 0 and length(other["vote_mm"] - mark["vote_mm"]) < near_mm
            if group > most:
                best, most, tolerance_mm = mark["vote_mm"], group, near_mm
    if most < FEWEST_VOTES or 3 * most < voters:
        return Sighting(0j, math.nan, math.nan, 0)
    total, weighted_mm = 0.0, 0j
    for mark in landmarks:
        mark["agrees"] = mark["weight"] > 0 and length(mark["vote_mm"] - best) < tolerance_mm
        if mark["agrees"]:
            total, weighted_mm = total + mark["weight"], weighted_mm + mark["weight"] * mark["vote_mm"]
    mean_mm, scatter, doubt_mm_s = weighted_mm / total, 0.0, 0.0
    for mark in landmarks:
        if mark["agrees"]:
            scatter += mark["weight"] * length(mark["vote_mm"] - mean_mm) ** 2 / (2 * most - 2)
            doubt_mm_s += mark["weight"] * mark["doubt_mm_s"] / total
    return Sighting(mean_mm, math.sqrt(max(scatter, 1.0) / total), doubt_mm_s, most)


@kernel
def learn_velocities(landmarks: Landmarks, time_s: float, camera_mm: complex, doubt_mm_s: float) -> None:
    """Update each landmark's velocity from the camera's place, which may drift by `doubt_mm_s`."""
    for mark in landmarks:
        step_s = time_s - mark["time_s"]
        if mark["used"] and step_s > 0 and not math.isnan(mark["found_px"].real):
            mark["watched_s"] += step_s
            share = min(step_s / min(mark["watched_s"], _VELOCITY_MEMORY_S), 1.0)
            velocity_mm_s = (camera_mm - mark["vote_mm"] + mark["swum_mm"]) / step_s
            mark["velocity_mm_s"] += share * (velocity_mm_s - mark["velocity_mm_s"])
            mark["doubt_mm_s"] += min(3 * step_s / _VELOCITY_MEMORY_S, 1.0) * (
                doubt_mm_s - mark["doubt_mm_s"]
            )


@kernel
def anchor(
    landmarks: Landmarks,
    dirt_px: Points,
    mm_per_px: float,
    time_s: float,
    camera_mm: complex,
    was_seen: bool,
    at_rest: bool,
    larva: Disc,
) -> None:
    """Tie the landmarks to the camera's final place, and drop those that are lost, dirt or on the larva."""
    for mark in landmarks:
        if not mark["used"]:
            continue
        found_px = mark["found_px"]
        if mark["stays"] and length(camera_mm - mark["first_camera_mm"]) > _DIRT_MM:
            for at in range(len(dirt_px) - 1, 0, -1):
                dirt_px[at] = dirt_px[at - 1]
            dirt_px[0], mark["used"] = found_px, False
        elif math.isnan(found_px.real) or (was_seen and not (at_rest or mark["agrees"] or mark["stays"])):
            mark["misses"] += 1
            mark["used"] = mark["misses"] < _MOST_MISSES and mark["sightings"] > 0
        else:
            mark["used"] = not length(found_px - larva.centre_px) < larva.radius_px
            mark["has_moved"] |= (
                mark["agrees"] and length(found_px - mark["first_px"]) * mm_per_px > _MOVED_MM
            )
            mark["misses"], mark["sightings"] = 0, mark["sightings"] + 1
            if at_rest or was_seen:  # or else it keeps its place, to bridge a frame that told nothing
                mark["px"], mark["camera_mm"], mark["time_s"] = found_px, camera_mm, time_s


@kernel
def _clear(contrasts: NDArray[np.float32], side: int, centre: complex, radius: float) -> None:
    """Zero the contrasts within a circle, which is given in cells from the window's first."""
    if not max(abs(centre.real - side / 2), abs(centre.imag - side / 2)) < radius + side / 2:
        return
    for y in range(max(int(centre.imag - radius), 0), min(int(centre.imag + radius) + 1, side)):
        half = math.sqrt(max(radius * radius - (y - centre.imag) ** 2, 0.0))
        for x in range(max(int(centre.real - half), 0), min(int(centre.real + half) + 1, side)):
            contrasts[y * side + x] = 0


@kernel
def scan(
    landmarks: Landmarks,
    dirt_px: Points,
    pixels: Image,
    optics: Optics,
    tile_px: complex,
    half: int,
    time_s: float,
    camera_mm: complex,
    larva: Disc,
) -> None:
    """Take the best spot of one tile as a landmark, if there is room. Noise is not found a second time."""
    bin_px, side, free = optics.bin_px, 2 * half + 1, -1
    for at in range(len(landmarks)):
        free = free if landmarks[at]["used"] else at
    if free < 0:
        return
    window, centre_px = cut(pixels, bin_px, tile_px, half)
    contrasts, corner_px = spottiness(window, side), centre_px - bin_px * complex(half, half)
    _clear(contrasts, side, (larva.centre_px - corner_px) / bin_px, larva.radius_px / bin_px + HALF_CELLS)
    for px in dirt_px:
        _clear(contrasts, side, (px - corner_px) / bin_px, float(SIDE_CELLS))
    for mark in landmarks:
        if mark["used"]:
            _clear(contrasts, side, (mark["px"] - corner_px) / bin_px, _APART_MM / optics.mm_per_px / bin_px)
    best = 0
    for y in range(HALF_CELLS, side - HALF_CELLS):
        for at in range(y * side + HALF_CELLS, (y + 1) * side - HALF_CELLS):
            best = at if contrasts[at] > contrasts[best] else best
    spot_px = corner_px + bin_px * complex(best % side, best // side)
    is_faint = contrasts[best] < max(_LEAST_CONTRAST * window[best], _LEAST_GREY)
    if is_faint or room_cells(pixels, bin_px, spot_px) < HALF_CELLS + 2:
        return
    mark = landmarks[free]
    window, spot_px = cut(pixels, bin_px, spot_px, HALF_CELLS)
    normalise(window, mark["patch"])
    mark["used"], mark["has_moved"], mark["sightings"], mark["misses"] = True, False, 0, 0
    mark["first_px"] = mark["px"] = spot_px
    mark["first_camera_mm"] = mark["camera_mm"] = camera_mm
    mark["time_s"], mark["velocity_mm_s"], mark["watched_s"] = time_s, 0j, 0.0
    mark["doubt_mm_s"] = _SWIMMING_MM_S
