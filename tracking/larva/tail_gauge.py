"""Checks each traced tail against the length of that animal's tail."""

import math
from typing import NamedTuple

from tracking.larva.anatomy import BodyLength
from tracking.larva.tail import Tail
from tracking.pose import TAIL_ANGLES

_SHORTEST, _LONGEST = 0.76, 1.35  # whole tails, as shares of the length that head and trunk suggest
_SURELY_WHOLE, _SURELY_NO_MORE = 0.9, 1.15  # likewise
_FAINT_TIP = 0.15  # the share of the tail that may be too faint to make out before it counts as hidden
_AS_USUAL = 0.97  # of its own length
_RUNS_ON = 1.2  # times its own length
_VAGUEST, _CLEAREST = 1.2, 4.0  # the clarity of a ridge that may be noise, and of one beyond doubt
_PLAIN_GREY = 6.0  # any fainter, and rounding and compression draw ridges of their own
_USUAL_RAGGEDNESS, _SUSPECT_RAGGEDNESS = 0.15, 0.5


class TailVerdict(NamedTuple):
    """How much of a traced midline is the tail."""

    length_mm: float  # of the whole tail
    measured_mm: float  # how far from the base the midline may be believed
    confidence: float


class TailGauge:
    """Learns the length of one larva's tail, and judges each trace by it."""

    def __init__(self) -> None:
        self._length = BodyLength()

    def judge(self, tail: Tail, expected_mm: float) -> TailVerdict:
        """Judge one frame's trace. `expected_mm` is the length that suits the head and trunk."""
        own_mm = self._length.mm
        if (
            _AS_USUAL * own_mm < tail.seen_mm < own_mm / _AS_USUAL < 0.95 * tail.inside_mm
            and _SURELY_WHOLE < own_mm / expected_mm < _SURELY_NO_MORE
            and tail.clarity > _CLEAREST
            and tail.contrast > _PLAIN_GREY
            and tail.raggedness < _USUAL_RAGGEDNESS
        ):
            # The usual frame leaves nothing to weigh.
            self._length.add(tail.seen_mm)
            return TailVerdict(self._length.mm, tail.inside_mm, 1.0)
        return self._weigh(tail, expected_mm)

    def _weigh(self, tail: Tail, expected_mm: float) -> TailVerdict:
        seen_mm = tail.seen_mm if tail.clarity > _VAGUEST else 0.0
        if seen_mm < 0.95 * tail.inside_mm and _SHORTEST < seen_mm / expected_mm < _LONGEST:
            self._learn(seen_mm, expected_mm)
        length_mm = self._length.mm
        is_known = not math.isnan(length_mm)
        if not is_known:
            length_mm = seen_mm if 1.0 < seen_mm / expected_mm < _LONGEST else expected_mm
        if seen_mm < length_mm / TAIL_ANGLES:
            return TailVerdict(length_mm, 0.0, 0.0)
        clearness = min((tail.clarity - _VAGUEST) / (_CLEAREST - _VAGUEST), tail.contrast / _PLAIN_GREY, 1.0)
        ragged = max(tail.raggedness - _USUAL_RAGGEDNESS, 0.0) / (_SUSPECT_RAGGEDNESS - _USUAL_RAGGEDNESS)
        confidence = clearness / (1.0 + ragged**2)
        if seen_mm > _RUNS_ON * length_mm:
            # Something else goes on from the tail, and where it takes over cannot be told.
            measured_mm = seen_mm if is_known else _SHORTEST * length_mm
            return TailVerdict(length_mm, measured_mm, 0.4 * confidence)
        whole_mm = max(length_mm, _SURELY_WHOLE * expected_mm)
        share = min(seen_mm / whole_mm, _SURELY_NO_MORE * expected_mm / length_mm, 1.0)
        is_hidden = not is_known or seen_mm < (1.0 - _FAINT_TIP) * length_mm
        return TailVerdict(length_mm, seen_mm if is_hidden else tail.inside_mm, confidence * share**4)

    def _learn(self, seen_mm: float, expected_mm: float) -> None:
        own_mm = self._length.mm
        # A tip that stays hidden must not pass for a shorter tail, yet a bad start must be forgotten.
        if not abs(seen_mm - own_mm) > _FAINT_TIP * own_mm or abs(seen_mm - expected_mm) < abs(
            own_mm - expected_mm
        ):
            self._length.add(seen_mm)
