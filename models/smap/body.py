"""What the errors and coefficients say about a body: where the error lies, and how a worm is moving."""

import numpy as np
from numpy.typing import NDArray

from models.smap.baseline import rms
from models.smap.embedding import Floats, Integers, measured

REGIONS = 5
_TURN, _LEAST_AMPLITUDE, _LEAST_RAD_S = 10.0, 3.0, 0.1


def region_errors(misses: Floats) -> Floats:
    """The RMS miss in each fifth of the columns, which run along the body: (frames, 5)."""
    return np.column_stack([rms(part) for part in np.array_split(misses, REGIONS, axis=1)])


def worm_motion(eigenworms: Floats, starts: Integers, fps: float) -> NDArray[np.str_]:
    """Label each frame with the paper's class of worm motion, from the first three eigenworms.

    Forward is clockwise in the first two coefficients.
    """
    known = measured(eigenworms[:, :3])
    a1, a2, a3 = np.where(known, eigenworms[:, :3].T, np.nan)
    phase = np.arctan2(a2, a1)
    rad_s = ((np.roll(phase, -1) - np.roll(phase, 1) + np.pi) % (2 * np.pi) - np.pi) * fps / 2
    rad_s[starts[:-1]] = rad_s[starts[1:] - 1] = np.nan
    crawling = (np.hypot(a1, a2) > _LEAST_AMPLITUDE) & (abs(rad_s) > _LEAST_RAD_S)
    return np.select(
        [~known, abs(a3) > _TURN, crawling & (rad_s < 0), crawling],
        ["unknown", "turn", "forward", "backward"],
        "unclassified",
    )
