"""From a bout's posture to the paper's 220 numbers, with every bout mirrored to the left.

Eyes are in degrees and the tail in radians, which lets the eyes weigh most.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Marks = NDArray[np.bool_]

SAMPLES, ANGLES = 10, 22
VECTOR_SIZE = SAMPLES * ANGLES
MIN_SAMPLES = 6
MIN_TAIL_ANGLES = 8
# There are ten tail angles to each eye, so the paper gives the tail in radians and the eyes in degrees.
_UNITS = np.array([1.0, 1.0, *[np.pi / 180] * (ANGLES - 2)])


class LeftwardBouts(NamedTuple):
    """Bouts' postures, with the rightward ones mirrored, and the sizes that types are split by."""

    posture_deg: Floats  # (bouts, 10, 22), with holes filled; 0 throughout where too little was measured
    rightward: Marks  # whether it was mirrored
    has_tail: Marks
    has_eyes: Marks
    bend_deg: Floats  # the tail's mean departure from its first sample, unsigned
    tail_change_deg: Floats  # the paper's |Δtail-shape|, for one angle and one sample

    def vectors(self, with_eyes: bool) -> Floats:
        """The postures as (bouts, 220): the tail in radians, and the eyes in degrees or else 0."""
        units = _UNITS if with_eyes else _UNITS * (np.arange(ANGLES) >= 2)
        return (self.posture_deg * units).reshape(-1, VECTOR_SIZE)


def mirror(posture_deg: Floats) -> Floats:
    """The same movement made to the other side."""
    return np.concatenate([posture_deg[..., 1::-1], -posture_deg[..., 2:]], axis=-1)


def to_leftward(posture_deg: Floats, dheading_deg: Floats) -> LeftwardBouts:
    """Fill the holes in bouts' postures, and mirror those that turn right.

    `posture_deg` is (bouts, 10, 22): the left eye, the right eye and 20 tail angles. Any may be NaN.
    Each posture may also be flattened row by row, as on the bus.
    """
    posture = np.array(posture_deg, np.float64)
    if posture.shape[1:] == (SAMPLES * ANGLES,):
        posture = posture.reshape(-1, SAMPLES, ANGLES)
    if posture.shape != (len(dheading_deg), SAMPLES, ANGLES):
        raise ValueError(f"Each turn needs a posture of 10 samples of 22 angles, not {posture.shape} in all.")
    has_tail, has_eyes = np.ones((2, len(posture)), bool)
    holed = ~(np.abs(posture) <= 360).all(axis=(1, 2))
    if holed.any():
        posture[holed], has_tail[holed], has_eyes[holed] = _fill(posture[holed])

    tail = posture[:, :, 2:]
    bend_deg = (tail[:, 1:] - tail[:, :1]).mean(axis=(1, 2))
    lean = np.where(np.abs(dheading_deg) > 0, dheading_deg, bend_deg)
    for row in np.flatnonzero(lean == 0):
        # Any asymmetry will do, so long as the mirror image gets the other side.
        asymmetry = (posture[row] - mirror(posture[row])).ravel()
        lean[row] = asymmetry[np.argmax(asymmetry != 0)]
    rightward = lean < 0
    posture[rightward] = mirror(posture[rightward])
    tail_change_deg = np.abs(tail[:, 1:] - tail[:, :-1]).mean(axis=(1, 2))
    return LeftwardBouts(posture, rightward, has_tail, has_eyes, np.abs(bend_deg), tail_change_deg)


def _fill(posture: Floats) -> tuple[Floats, Marks, Marks]:
    """Fill missing angles: a cut tail goes on straight, and a lost sample lies between its neighbours."""
    posture = np.where(np.abs(posture) <= 360, posture, np.nan)
    tail_seen = np.isfinite(posture[:, :, 2:]).sum(axis=2) >= MIN_TAIL_ANGLES
    has_tail = tail_seen.sum(axis=1) >= MIN_SAMPLES
    has_eyes = (np.isfinite(posture[:, :, :2]).sum(axis=1) >= MIN_SAMPLES).all(axis=1)
    posture[:, :, 2:] = np.where(tail_seen[:, :, None], _bridge(posture[:, :, 2:]), np.nan)
    posture = _bridge(posture.swapaxes(1, 2)).swapaxes(1, 2)
    posture[~has_tail, :, 2:] = 0
    posture[~has_eyes, :, :2] = 0
    return posture, has_tail, has_eyes


def _bridge(values: Floats) -> Floats:
    """Interpolate NaNs along the last axis, and hold the values at its ends."""
    size = values.shape[-1]
    rows = values.reshape(-1, size).copy()
    missing = np.isnan(rows)
    holed = missing.any(axis=1) & ~missing.all(axis=1)
    part, missing, places = rows[holed], missing[holed], np.arange(size)
    before = np.maximum.accumulate(np.where(missing, -1, places), axis=1)
    after = np.minimum.accumulate(np.where(missing, size, places)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == size, before, after)
    each = np.arange(len(part))[:, None]
    early, late = part[each, before], part[each, after]
    rows[holed] = early + (late - early) * (places - before) / np.maximum(after - before, 1)
    return rows.reshape(values.shape)
