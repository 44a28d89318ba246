"""Measures a tail or a pair of eyes, frame after frame, where it was found."""

import cmath
import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from tracking.head_fixed.eye_search import FoundEyes, eyes_at, forward_of
from tracking.head_fixed.filters import fine_patch
from tracking.head_fixed.tail_search import EDGE_MM, FoundTail
from tracking.larva.anatomy import BodyLength
from tracking.larva.eyes import Eyes
from tracking.larva.numerics import Floats, Points, peak
from tracking.larva.patches import Frame, Patch, sample, square
from tracking.larva.tail import Tail, trace_tail

_SAMPLES, _FIRST_INTERVAL_S = 61, 0.01
_EYES_MEMORY_S, _TAIL_MEMORY_S = 2.0, 60.0
_SLIP_MM, _SLIP_RAD = 0.03, 0.05  # by which the eyes may move before they are sought at the new place

_RAIL_STEP_MM, _RAIL_STEPS = 0.03, 28  # to either side of the resting base
_STILL_MM, _MOVED_MM = 0.03, 0.15  # at two thirds of the way to the tip
_SWINGS = (1 + 0j, cmath.rect(1.0, 0.7), cmath.rect(1.0, -0.7))
_LEAST_CLARITY, _FULL_CLARITY = 1.5, 4.0
_LEAST_CONTRAST = 0.3  # of what it had at first
_LEAST_SEEN, _FAINT_TIP = 0.35, 0.2  # shares of its length


class Rest:
    """The place and heading of a part that is held still: medians, which follow a slip but no twitch."""

    def __init__(self, place: complex, forward: complex, memory_s: float) -> None:
        self.place, self.forward = place, forward
        self._first, self._longest_s = forward, memory_s / _SAMPLES
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=_SAMPLES)
        self.due_s = -math.inf

    def add(self, time_s: float, place: complex, forward: complex) -> None:
        """Take a measurement, and set when the next is due: soon at first, then ever less often."""
        self._samples.append((place.real, place.imag, cmath.phase(forward / self._first)))
        x, y, turn = map(median, zip(*self._samples, strict=True))
        self.place, self.forward = complex(x, y), self._first * cmath.rect(1.0, turn)
        share = (len(self._samples) / _SAMPLES) ** 3
        self.due_s = time_s + _FIRST_INTERVAL_S + share * self._longest_s


class FixedEyes:
    """A pair of eyes in a head that is held still."""

    def __init__(self, found: FoundEyes) -> None:
        self.found = found
        self.rest = Rest(found.centre, found.forward, _EYES_MEMORY_S)

    def measure(self, frame: Frame, time_s: float) -> Eyes | None:
        """The eyes in this frame; None if they do not show."""
        eyes, rest, found = eyes_at(frame, self.found), self.rest, self.found
        if eyes and time_s >= rest.due_s:
            rest.add(time_s, (eyes.left + eyes.right) / 2, forward_of(eyes.left, eyes.right))
            if abs(rest.place - found.centre) > _SLIP_MM or abs(rest.forward - found.forward) > _SLIP_RAD:
                self.found = found._replace(centre=rest.place, forward=rest.forward)
        return eyes


class SeenTail(NamedTuple):
    """A tail in one frame."""

    midline: Points
    length_mm: float  # of all that is usually in view
    measured_mm: float
    confidence: float


class FixedTail:
    """A tail whose base is held still, or swings to and fro along the frame's edge."""

    def __init__(self, frame: Frame, found: FoundTail) -> None:
        self.found = found
        self.has_moved = False
        self._due_s = -math.inf
        self._base, self._rail = _base_and_rail(frame, complex(found.midline[0]), found.forward)
        self.rest = Rest(self._base, found.forward, _TAIL_MEMORY_S)
        # The tracer is made for a whole tail of the usual girth.
        self._size = min(max(found.length_mm / 2.2, 0.55), 1.0)
        self._girth = min(max(found.width_mm / (0.22 * self._size), 1.0), 1.5)
        self._box = square(self._base - found.forward * (0.3 * found.length_mm), 0.8 * found.length_mm + 0.7)
        self._ridge = _ridge_filter(max(found.width_mm, 0.12))
        self._length, self._contrast = BodyLength(), math.nan
        self._first_mark = self._last_mark = complex(math.nan)

    def measure(self, frame: Frame, time_s: float) -> SeenTail | None:
        """The tail in this frame; None if it does not show."""
        patch = fine_patch(frame, self._box, self.found.polarity)
        if patch is None or (tail := self._trace(frame, patch)) is None:
            return None
        if math.isnan(self._length.mm) or tail.seen_mm < 0.95 * tail.inside_mm:
            # Much further than it reached when it was found, something else goes on from it.
            self._length.add(min(tail.seen_mm, 1.3 * self.found.length_mm + 0.3))
        length_mm = self._length.mm
        is_hidden = tail.seen_mm < (1.0 - _FAINT_TIP) * length_mm
        if time_s >= self._due_s and not is_hidden:
            self._due_s = time_s + _FIRST_INTERVAL_S
            self._learn_rest(tail, time_s)
        clearness = min((tail.clarity - 1.0) / (_FULL_CLARITY - 1.0), 1.0)
        confidence = self.found.likeness * clearness * min(tail.seen_mm / length_mm, 1.0)
        measured_mm = tail.seen_mm if is_hidden else tail.inside_mm + 1e-6
        return SeenTail(tail.midline, length_mm, measured_mm, confidence)

    def _trace(self, frame: Frame, patch: Patch) -> Tail | None:
        forward, length_mm = self.rest.forward, self.found.length_mm
        step, count = self._rail * _RAIL_STEP_MM, len(self._ridge) // 2
        cuts = sample(patch, self._base - 0.02 * forward, -0.04 * forward, step, 2, count)
        base = self._base + step * (peak(cuts.reshape(-1) @ self._ridge)[0] - _RAIL_STEPS)
        best = None
        # Where the frame cuts it far from the head, it enters at a slant in mid beat.
        for swing in _SWINGS:
            grey = 2.0 * self.found.contrast
            tail = trace_tail(patch, base, forward * swing, self._size, grey, frame.far_corner, self._girth)
            is_plain = tail.clarity > _LEAST_CLARITY and not tail.contrast < _LEAST_CONTRAST * self._contrast
            if is_plain and tail.seen_mm > (best.seen_mm if best else _LEAST_SEEN * length_mm):
                best = tail
                if tail.seen_mm > 0.7 * min(length_mm, tail.inside_mm):
                    break
        if best and math.isnan(self._contrast):
            self._contrast = best.contrast
        return best

    def _learn_rest(self, tail: Tail, time_s: float) -> None:
        """Learn the resting place and direction from a tail that lies still, and note if it ever moves."""
        base, step_mm = complex(tail.midline[0]), abs(tail.midline[1] - tail.midline[0])
        third = min(max(round(self.found.length_mm / 3 / step_mm), 1), (len(tail.midline) - 1) // 2)
        mark, last = complex(tail.midline[2 * third]), self._last_mark
        if cmath.isnan(last):
            self._first_mark = mark
        self.has_moved |= abs(mark - self._first_mark) > _MOVED_MM
        self._last_mark = mark
        if time_s >= self.rest.due_s and not abs(mark - last) > _STILL_MM:
            self.rest.add(time_s, base, base - complex(tail.midline[third]))


def _base_and_rail(frame: Frame, base: complex, forward: complex) -> tuple[complex, complex]:
    """Where a tail begins, and the line along which that point can swing: the frame's edge, if it is near."""
    far = frame.far_corner - base
    edges = ((base.real, -1 + 0j), (base.imag, -1j), (far.real, 1 + 0j), (far.imag, 1j))
    ways_mm = [
        ((depth_mm - EDGE_MM) / (forward / outwards).real, outwards)
        for depth_mm, outwards in edges
        if (forward / outwards).real > 0.3
    ]
    way_mm, outwards = min(ways_mm, key=lambda each: each[0])
    return (base + forward * way_mm, 1j * outwards) if way_mm < 0.3 else (base, 1j * forward)


def _ridge_filter(width_mm: float) -> Floats:
    """The weights that turn two cuts along the rail into a ridge's height at each place on it."""
    margin = math.ceil(1.5 * width_mm / _RAIL_STEP_MM)
    places = np.arange(-_RAIL_STEPS, _RAIL_STEPS + 1)
    offsets = (np.arange(-_RAIL_STEPS - margin, _RAIL_STEPS + margin + 1)[:, None] - places) * _RAIL_STEP_MM
    narrow, wide = (np.exp(-0.5 * (offsets / (share * width_mm)) ** 2) for share in (0.4, 0.8))
    weights = narrow / narrow.sum(axis=0) - wide / wide.sum(axis=0)
    # Of two like ridges, the nearer to the resting place is the tail.
    return np.vstack([weights, weights]) * (1.0 - 0.5 * (places / _RAIL_STEPS) ** 2)
