"""Names a bout with one of the five classes of Johnson et al. 2019, by rules drawn from their descriptions.

The paper found its classes by clustering. It gives the vergence threshold; the other limits here are
our reading of its words and figures.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

BoutClass = Literal["exploratory", "j_turn", "pursuit", "abort", "strike", "unknown"]
Side = Literal["left", "right"]
BOUT_CLASSES: tuple[BoutClass, ...] = ("exploratory", "j_turn", "pursuit", "abort", "strike", "unknown")

HUNTING_VERGENCE_DEG = 24.0
# The eyes move about 20 degrees between exploring and hunting. A quarter of that is beyond noise.
VERGENCE_SHIFT_DEG = 5.0

# Where each sign of a strike is as likely in an abort.
HELD_SHARE = 0.7  # between eyes that hold (1) and eyes that part steadily from the onset (about 0.4)
GAZE_SHIFT_DEG = 4.0
TURN_DEG = 12.0


class BoutLabel(NamedTuple):
    """A bout's class by the threshold rules, and the side to which it turned."""

    bout_class: BoutClass
    side: Side


def classify_bout(
    posture_deg: ArrayLike,
    dheading_deg: float,
    vergence_before_deg: float,
    vergence_after_deg: float,
) -> BoutLabel:
    """Label a bout from the fields of the same names in a `rig.Bout` or `tracking.Bout`.

    `posture_deg` is (10, 22): samples 1/60 s apart of the left eye, the right eye and 20 tail angles.
    It may also be flattened row by row, as on the bus. Any value may be NaN.
    """
    posture = np.asarray(posture_deg, dtype=np.float64)
    if posture.shape == (220,):
        posture = posture.reshape(10, 22)
    if posture.shape != (10, 22):
        raise ValueError(f"A bout's posture is 10 samples of 2 eye and 20 tail angles, not {posture.shape}.")
    side = _side(posture[:, 2:], dheading_deg)
    vergence_deg = posture[:, :2].mean(axis=1)
    before_deg = _mean(vergence_deg[:2]) if math.isnan(vergence_before_deg) else vergence_before_deg
    after_deg = _mean(vergence_deg[-3:]) if math.isnan(vergence_after_deg) else vergence_after_deg
    shift_deg = after_deg - before_deg

    if math.isnan(shift_deg):
        return BoutLabel("unknown", side)
    if before_deg < HUNTING_VERGENCE_DEG <= after_deg and shift_deg > VERGENCE_SHIFT_DEG:
        return BoutLabel("j_turn", side)
    # In a strike the eyes part late, and may not have passed the threshold yet.
    still_parting = vergence_deg[-4] - after_deg > VERGENCE_SHIFT_DEG
    diverged = after_deg < HUNTING_VERGENCE_DEG or still_parting
    if before_deg >= HUNTING_VERGENCE_DEG and shift_deg < -VERGENCE_SHIFT_DEG and diverged:
        struck = _strike_evidence(posture[:, :2], dheading_deg, before_deg, after_deg) > 0
        return BoutLabel("strike" if struck else "abort", side)
    hunting = (before_deg + after_deg) / 2 >= HUNTING_VERGENCE_DEG
    return BoutLabel("pursuit" if hunting else "exploratory", side)


def _side(tail_deg: NDArray[np.float64], dheading_deg: float) -> Side:
    """The way the fish turned or, for a fixed head, the way its tail bent."""
    lean = dheading_deg if abs(dheading_deg) > 0 else _mean(tail_deg[1:] - tail_deg[0])
    return "right" if lean < 0 else "left"


def _strike_evidence(
    eyes_deg: NDArray[np.float64], dheading_deg: float, before_deg: float, after_deg: float
) -> float:
    """Positive for a strike: the eyes stay converged longer and part evenly, and the prey is ahead."""
    held_share = (_mean(eyes_deg[2:7].mean(axis=1)) - after_deg) / (before_deg - after_deg)
    gaze_deg = (eyes_deg[:, 0] - eyes_deg[:, 1]) / 2
    gaze_shift_deg = abs(_mean(gaze_deg[3:]) - _mean(gaze_deg[:2]))
    signs = [
        (held_share - HELD_SHARE) / (1 - HELD_SHARE),
        1 - gaze_shift_deg / GAZE_SHIFT_DEG,
        1 - abs(dheading_deg) / TURN_DEG,
    ]
    # Timing is the difference that the paper stresses, so it weighs as much as the other two.
    return float(np.nansum(np.clip(signs, -1, 1) * [2, 1, 1]))


def _mean(values: NDArray[np.float64]) -> float:
    measured = values[np.isfinite(values)]
    return float(measured.mean()) if measured.size else math.nan
