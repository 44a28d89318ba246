"""Finds a tail without its head: a long ridge with two sharp edges, that narrows towards one end."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from tracking.head_fixed.filters import (
    curvature,
    depth_inside_mm,
    fine_patch,
    peaks,
    place_of,
    signed,
    values_at,
)
from tracking.larva.anatomy import TAIL_MM
from tracking.larva.numerics import Floats, Points
from tracking.larva.patches import Frame, Patch, square
from tracking.larva.tail import trace_tail

SHORTEST_MM = 1.0
EDGE_MM = 0.08  # a tail begins this far inside the frame
_RIDGE_MM, _SEEDS_APART_MM, _SEEDS = 0.07, 0.4, 14
_STEP_MM, _ACROSS_MM = 0.1, 0.02
_OFFSETS = np.arange(-17, 18)  # of a cut across the ridge, in steps of _ACROSS_MM
_HALF_WIDTHS = np.arange(1, 11)
_FLANK = 4
_FADED = 0.22  # of its usual contrast, where a ridge ends
_LEAST_LIKENESS = 0.55
_SURE_TAPER = 2.0


class FoundTail(NamedTuple):
    """A tail as first seen. Points are x + iy in mm, with the frame's axes."""

    midline: Points  # from its base, in equal steps
    polarity: float
    contrast: float  # in grey levels
    likeness: float  # from 0 to 1
    score: float  # by which one is preferred to another
    is_sure: bool  # of which end is the base
    width_mm: float  # near its base

    @property
    def length_mm(self) -> float:
        """From its base to its tip, or to where it leaves the frame."""
        return (len(self.midline) - 1) * _STEP_MM

    @property
    def forward(self) -> complex:
        """The direction in which the head lies."""
        towards_head = complex(self.midline[0] - self.midline[len(self.midline) // 3])
        return towards_head / abs(towards_head)


class _Cuts(NamedTuple):
    """What cuts across a line show of a ridge, one value for each."""

    contrast: Floats  # against the nearer in brightness of its two sides
    width_mm: Floats
    edge: Floats  # the slope of its gentler side, in grey levels per mm
    water: Floats  # the level of each side, (n, 2)


def find_tails(frame: Frame, facing: complex) -> list[FoundTail]:
    """All that may be a tail, bright or dark, best first. `facing` is roughly towards the head, or 0."""
    everywhere = square(0j, math.inf)
    plain, sharp = fine_patch(frame, everywhere, 1.0), fine_patch(frame, everywhere, 1.0, _ACROSS_MM * 1.25)
    if plain is None or sharp is None:
        return []
    bends, found = curvature(plain, _RIDGE_MM), []
    for polarity in (1.0, -1.0):
        patch, detail = signed(plain, polarity), signed(sharp, polarity)
        # Ridges count and blobs do not.
        strength = np.minimum(polarity * bends.mean, np.abs(bends.stretch))
        for cell in peaks(patch, strength, _SEEDS_APART_MM, _SEEDS):
            along = 1j * cmath.exp(0.5j * cmath.phase(polarity * bends.stretch[cell]))
            line, seed = _line_through(
                frame, patch, place_of(patch, cell), along, 4.0 * float(strength[cell])
            )
            if seed >= 0 and (tail := _tail_on(frame, detail, line, seed, polarity, facing)):
                found.append(tail)
    distinct: list[FoundTail] = []
    for tail in sorted(found, key=lambda tail: -tail.score):
        middle = tail.midline[len(tail.midline) // 2]
        if all(np.abs(other.midline - middle).min() > _SEEDS_APART_MM for other in distinct):
            distinct.append(tail)
    return distinct


def _line_through(
    frame: Frame, patch: Patch, seed: complex, along: complex, grey: float
) -> tuple[Points, int]:
    """The ridge followed both ways, in equal steps inside the frame, and the seed's index; -1 for none."""
    ahead, behind = (
        trace_tail(patch, seed, way, 1.0, grey, frame.far_corner, 1.0).midline for way in (along, -along)
    )
    # Where the tracer stops short of the edge, the line runs straight on.
    line = np.concatenate([ahead[::-1], behind[1:]])
    line = np.concatenate([[3 * line[0] - 2 * line[1]], line, [3 * line[-1] - 2 * line[-2]]])
    passed_mm = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(line)))])
    stations_mm = np.arange(passed_mm[len(ahead)] % _STEP_MM, passed_mm[-1], _STEP_MM)
    line = np.interp(stations_mm, passed_mm, line)
    at = int(np.abs(line - seed).argmin())
    outside = np.flatnonzero(depth_inside_mm(frame, line) < EDGE_MM)
    first, last = outside[outside <= at].max(initial=-1) + 1, outside[outside > at].min(initial=len(line))
    is_long = (last - first - 1) * _STEP_MM >= SHORTEST_MM
    return line[first:last], int(at - first) if is_long else -1


def _box_filters() -> tuple[Floats, Floats, Floats]:
    """For each half width, the weights of the cut's middle, and of the water to its left and its right."""
    half, offset = _HALF_WIDTHS[None, :], _OFFSETS[:, None]
    right = (offset > half + 1) & (offset <= half + 1 + _FLANK)
    return (np.abs(offset) <= half) / (2 * half + 1), right[::-1] / _FLANK, right / _FLANK


_MIDDLE, _LEFT, _RIGHT = _box_filters()


def _cut(patch: Patch, line: Points) -> _Cuts:
    along = np.gradient(line)
    across = 1j * along / np.abs(along) * _ACROSS_MM
    points = line[:, None] + across[:, None] * _OFFSETS
    cuts = sum(values_at(patch, points + share * along[:, None]) for share in (-0.3, 0.0, 0.3)) / 3.0
    middle, left, right = cuts @ _MIDDLE, cuts @ _LEFT, cuts @ _RIGHT
    contrasts = middle - np.maximum(left, right)
    # Weighed so, a box as wide as the whole tail beats one as wide as its stripe of pigment.
    rows, best = np.arange(len(line)), (contrasts * np.sqrt(2 * _HALF_WIDTHS + 1)).argmax(axis=1)
    slopes = np.gradient(cuts, _ACROSS_MM, axis=1)
    near = np.abs(_OFFSETS) <= _HALF_WIDTHS[best, None] + 2
    edge = np.minimum(
        (slopes * near * (_OFFSETS < 0)).max(axis=1), (-slopes * near * (_OFFSETS > 0)).max(axis=1)
    )
    water = np.column_stack([left[rows, best], right[rows, best]])
    return _Cuts(contrasts[rows, best], (2 * _HALF_WIDTHS[best] + 1) * _ACROSS_MM, edge, water)


def _extent(contrast: Floats, seed: int) -> slice:
    """The stretch about the seed over which the ridge stands out, allowing for short gaps."""
    level = _FADED * float(np.median(contrast[max(seed - 5, 0) : seed + 6]))
    gains = np.clip(contrast - level, -level, 1.5 * level)

    def reach(ahead: Floats) -> int:
        totals = np.cumsum(ahead)
        given_up = np.flatnonzero(totals < np.maximum.accumulate(totals) - 4 * level)
        return int(totals[: max(given_up.min(initial=len(totals)), 1)].argmax())

    return slice(seed - reach(gains[seed::-1]), seed + reach(gains[seed:]) + 1) if level > 0 else slice(0)


def _tail_on(
    frame: Frame, patch: Patch, line: Points, seed: int, polarity: float, facing: complex
) -> FoundTail | None:
    cuts = _cut(patch, line)
    ridge = np.arange(len(line))[_extent(cuts.contrast, seed)]
    if (len(ridge) - 1) * _STEP_MM < SHORTEST_MM:
        return None
    # Light that falls off along a tail changes its contrast, but not its width.
    bulk = cuts.width_mm**2 * np.sqrt(np.maximum(cuts.contrast, 0.0)) + 1e-9
    if facing:
        is_reversed = ((line[ridge[0]] - line[ridge[-1]]) / facing).real < 0
    else:
        is_reversed = _taper(bulk[ridge]) < 1
    ridge = ridge[::-1] if is_reversed else ridge
    leaves_frame = depth_inside_mm(frame, line[ridge[[0, -1]]]) < EDGE_MM + 2 * _STEP_MM
    ridge = ridge[-round(TAIL_MM / _STEP_MM) - 1 :]  # what lies further from the tip is the trunk
    tail = _Cuts(*(values[ridge] for values in cuts))
    taper, contrast = _taper(bulk[ridge]), float(np.median(tail.contrast))
    likeness = math.exp(-sum(_doubts(tail, line[ridge], taper, bool(leaves_frame[0]), patch.cell_mm)))
    score = likeness * float(np.sum(np.sqrt(np.maximum(tail.edge * tail.contrast, 0) * tail.width_mm)))
    score /= 1.0 + 0.5 * min(_turning_rad(line[ridge]), 1.0)  # a tail is straight for most of the time
    if likeness < _LEAST_LIKENESS or contrast <= 0:
        return None
    is_sure = bool(facing) or taper > _SURE_TAPER
    width_mm = float(np.median(tail.width_mm[: len(ridge) // 2]))
    return FoundTail(line[ridge], polarity, contrast, likeness, score, is_sure, width_mm)


def _turning_rad(line: Points) -> float:
    return float(np.abs(np.diff(np.unwrap(np.angle(np.diff(line[::2]))))).sum())


def _taper(bulk: Floats) -> float:
    third = max(len(bulk) * 2 // 5, 1)
    return float(np.median(bulk[:third]) / np.median(bulk[-third:]))


def _doubts(tail: _Cuts, line: Points, taper: float, enters_frame: bool, cell_mm: float) -> list[float]:
    """How far each trait lies outside what tails show: 0 within it, 1 where it is suspect."""
    front = slice(len(line) // 2)
    contrast, width_mm = max(float(np.median(tail.contrast)), 1e-3), float(np.median(tail.width_mm[front]))
    length_mm = len(line) * _STEP_MM
    unevenness = float(np.median(np.abs(np.diff(tail.water, axis=0)))) + 0.3
    blur_mm = float(np.median(tail.contrast / np.maximum(tail.edge, 1e-3)))
    rough = float(np.mean(np.abs(np.diff(tail.contrast)))) / contrast
    step = float(np.median(np.abs(tail.water[:, 0] - tail.water[:, 1]))) / contrast
    return [
        _doubt(contrast / unevenness, 4.0, 2.2),
        _doubt(contrast, 8.0, 4.0),
        _doubt(step, 0.5, 1.0),  # a rim has water on one side only
        _doubt(width_mm / min(0.04 + 0.03 * length_mm, 0.12), 1.0, 0.65),
        _doubt(taper, 1.8, 1.0),
        _doubt(blur_mm / max(0.07, 1.5 * cell_mm), 1.0, 1.5),
        _doubt(rough, 0.25, 0.5),
        _doubt(_turning_rad(line), 2.5, 4.0),
        _doubt(width_mm, 0.34, 0.44),
        # A short one must be cut off by the frame, or it is a fibre.
        0.0 if enters_frame else _doubt(length_mm, 2.0, 1.4),
    ]


def _doubt(value: float, usual: float, suspect: float) -> float:
    return max((value - usual) / (suspect - usual), 0.0) ** 2
