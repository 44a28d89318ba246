"""Which spot in one frame is which in the next. Places are complex numbers, x + iy, in millimetres."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

FASTEST_MM_S = 4.0  # a paramecium swims at about 1 mm/s
JITTER_MM = 0.03
LARGEST_SLIP_MM = 0.8  # of the gantry's estimate, from one frame to the next
SLIP_VOTERS = 30

Points = NDArray[np.complex128]


def link(
    times_s: NDArray[np.float64],
    places: list[Points],
    areas: list[NDArray[np.float64]],
    slips: NDArray[np.bool_],
) -> NDArray[np.intp]:
    """Link spots across frames. Returns (objects, frames): the index of each one's spot, or -1.

    `slips` marks the frames whose places may all be off by one unknown shift.
    """
    tracks = np.empty((0, len(places)), np.intp)
    at, velocity = np.empty(0, complex), np.empty(0, complex)
    seen_s, area, shift = np.empty(0), np.empty(0), 0j
    for frame, time_s in enumerate(times_s):
        since_s = time_s - seen_s
        expected = at + velocity * since_s
        reach = JITTER_MM + FASTEST_MM_S * since_s
        if frame and (slips[frame] or slips[frame - 1]) and len(at) and len(places[frame]):
            shift += _common_shift(expected, places[frame] - shift, reach.min())
        here = places[frame] - shift
        distance = np.abs(here - expected[:, None]) / reach[:, None]
        cost = distance**2 + np.log(areas[frame] / area[:, None]) ** 2 / 4
        old, new = linear_sum_assignment(np.minimum(cost, 1.0))
        old, new = (each[cost[old, new] < 1] for each in (old, new))
        tracks[old, frame] = new
        velocity[old] = (velocity[old] + (here[new] - at[old]) / since_s[old]) / 2
        at[old], seen_s[old], area[old] = here[new], time_s, areas[frame][new]

        fresh = np.setdiff1d(np.arange(len(here)), new)
        begun = np.full((len(fresh), len(places)), -1)
        begun[:, frame] = fresh
        tracks, at = np.vstack([tracks, begun]), np.append(at, here[fresh])
        velocity, area = np.append(velocity, np.zeros(len(fresh))), np.append(area, areas[frame][fresh])
        seen_s = np.append(seen_s, np.full(len(fresh), time_s))
    return tracks


def _common_shift(expected: Points, found: Points, reach_mm: float) -> complex:
    """The shift that brings most spots to where they were expected; of equals, the smallest."""
    shifts = (found[:SLIP_VOTERS] - expected[:SLIP_VOTERS, None]).ravel()
    shifts = shifts[np.abs(shifts) < LARGEST_SLIP_MM]
    if not len(shifts):
        return 0j
    agree = np.abs(shifts - shifts[:, None]) < reach_mm / 2
    best = np.argmax(agree.sum(axis=1) - np.abs(shifts) / LARGEST_SLIP_MM)
    return complex(shifts[agree[best]].mean())
