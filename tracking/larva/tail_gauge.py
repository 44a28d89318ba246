"""Checks each traced tail against the length of that animal's tail."""

import math

from tracking.larva.numerics import bare_kernel
from tracking.pose import TAIL_ANGLES

_SHORTEST, _LONGEST = 0.76, 1.35  # whole tails, as shares of the length that head and trunk suggest
_SURELY_WHOLE, _SURELY_NO_MORE = 0.9, 1.15  # likewise
_FAINT_TIP = 0.15  # the share of the tail that may be too faint to make out before it counts as hidden
_AS_USUAL = 0.97  # of its own length
_RUNS_ON = 1.2  # times its own length
_VAGUEST, _CLEAREST = 1.2, 4.0  # the clarity of a ridge that may be noise, and of one beyond doubt
_PLAIN_GREY = 6.0  # any fainter, and rounding and compression draw ridges of their own
_USUAL_RAGGEDNESS, _SUSPECT_RAGGEDNESS = 0.15, 0.5


@bare_kernel
def compare_tail(
    own_mm: float,
    expected_mm: float,
    seen_mm: float,
    inside_mm: float,
    clarity: float,
    contrast: float,
    raggedness: float,
) -> tuple[bool, bool]:
    """Whether a trace is as usual, which leaves nothing to weigh, and whether it may be the whole tail."""
    is_usual = (
        _AS_USUAL * own_mm < seen_mm < own_mm / _AS_USUAL < 0.95 * inside_mm
        and _SURELY_WHOLE < own_mm / expected_mm < _SURELY_NO_MORE
        and clarity > _CLEAREST
        and contrast > _PLAIN_GREY
        and raggedness < _USUAL_RAGGEDNESS
    )
    has_tip = (
        clarity > _VAGUEST and seen_mm < 0.95 * inside_mm and _SHORTEST < seen_mm / expected_mm < _LONGEST
    )
    # A tip that stays hidden must not pass for a shorter tail, yet a bad start must be forgotten.
    differs = abs(seen_mm - own_mm) > _FAINT_TIP * own_mm
    return is_usual, has_tip and (not differs or abs(seen_mm - expected_mm) < abs(own_mm - expected_mm))


@bare_kernel
def weigh_tail(
    own_mm: float,
    expected_mm: float,
    seen_mm: float,
    inside_mm: float,
    clarity: float,
    contrast: float,
    raggedness: float,
) -> tuple[float, float, float]:
    """The whole tail's length, how far from its base this trace may be believed, and the confidence.

    `own_mm` is this animal's length, and `expected_mm` the one that suits its head and trunk.
    """
    seen_mm, length_mm = seen_mm if clarity > _VAGUEST else 0.0, own_mm
    is_known = not math.isnan(own_mm)
    if not is_known:
        length_mm = seen_mm if 1.0 < seen_mm / expected_mm < _LONGEST else expected_mm
    if seen_mm < length_mm / TAIL_ANGLES:
        return length_mm, 0.0, 0.0
    clearness = min((clarity - _VAGUEST) / (_CLEAREST - _VAGUEST), contrast / _PLAIN_GREY, 1.0)
    ragged = max(raggedness - _USUAL_RAGGEDNESS, 0.0) / (_SUSPECT_RAGGEDNESS - _USUAL_RAGGEDNESS)
    confidence = clearness / (1.0 + ragged**2)
    if seen_mm > _RUNS_ON * length_mm:
        # Something else goes on from the tail, and where it takes over cannot be told.
        return length_mm, seen_mm if is_known else _SHORTEST * length_mm, 0.4 * confidence
    whole_mm = max(length_mm, _SURELY_WHOLE * expected_mm)
    share = min(seen_mm / whole_mm, _SURELY_NO_MORE * expected_mm / length_mm, 1.0)
    is_hidden = not is_known or seen_mm < (1.0 - _FAINT_TIP) * length_mm
    return length_mm, seen_mm if is_hidden else inside_mm, confidence * share**4
