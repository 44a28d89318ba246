"""Finds a pair of eyes without the body, and which way they face."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from tracking.head_fixed.filters import (
    CELL_MM,
    curvature,
    depth_inside_mm,
    fine_patch,
    peaks,
    place_of,
    values_at,
)
from tracking.larva.anatomy import EYE_LENGTH_MM, EYE_SEPARATION_MM
from tracking.larva.eye_outline import HOLES, RINGS, outline_eyes
from tracking.larva.eyes import Eyes, measure_eyes
from tracking.larva.patches import Frame, Patch, square

_SOLID = 0.0  # eyes that are darker than the rest of a dark larva, or brighter than that of a bright one
LOOKS = (_SOLID, HOLES, RINGS)
_BLOB_SCALES_MM = (0.09, 0.125, 0.05)  # of a usual eye, a large one, and the inside of a ring
_BLOBS_APART_MM, _BLOBS = 0.22, 16
_RAYS = np.exp(2j * np.pi * np.arange(10) / 10)[:, None] * np.arange(0.0, 0.33, 0.04)
_LEAST_EDGE = 0.3  # in any direction, as a share of the usual one
_WATER_MM = 0.3  # from an eye's centre
_APART_MM = (0.26, 0.66)
_LEAST_GREY = 2.5  # of a blob's curvature
_LIKE_STRENGTH = 0.5
_VERGENCE_DEG = (-35.0, 55.0)
_SURE = 0.5  # the evidence for which way they face


class FoundEyes(NamedTuple):
    """A pair of eyes as first seen. Points are x + iy in mm, with the frame's axes."""

    centre: complex  # between them
    forward: complex
    size: float
    polarity: float  # of the head against the water
    look: float  # one of LOOKS
    is_sure: bool = False  # of which way they face

    def at(self, left: complex, right: complex) -> "FoundEyes":
        """Such a pair with its eyes at these places."""
        # Eyes that stand wide apart are not larger in proportion.
        size = math.sqrt(abs(right - left) / EYE_SEPARATION_MM)
        return self._replace(centre=(left + right) / 2, forward=forward_of(left, right), size=size)


def forward_of(left: complex, right: complex) -> complex:
    """The direction in which a head with these eyes points."""
    return cmath.rect(1.0, cmath.phase(-1j * (right - left)))


def eyes_at(frame: Frame, found: FoundEyes) -> Eyes | None:
    """Measure the eyes at this place; None unless both have an axis."""
    # The bright rim of an eye in a dark field is thinner than a usual cell.
    cell_mm = CELL_MM * min(found.size, 1.0) * (1.0 if found.look == _SOLID else 0.5)
    if (patch := fine_patch(frame, square(found.centre, 0.75 * found.size), found.polarity, cell_mm)) is None:
        return None
    place = patch, found.centre, found.forward, found.size
    eyes = measure_eyes(*place) if found.look == _SOLID else outline_eyes(*place, found.look)
    return eyes if eyes.are_measured else None


def vergences_deg(eyes: Eyes, forward: complex) -> tuple[float, float]:
    """Of the left and the right eye."""
    left, right = eyes.left_axis.direction / forward, eyes.right_axis.direction / forward
    return math.degrees(cmath.phase(left)), -math.degrees(cmath.phase(right))


def find_eyes(frame: Frame, facing: complex) -> FoundEyes | None:
    """The plainest pair of eyes in the frame, dark or bright. `facing` is roughly forwards, or 0."""
    if (patch := fine_patch(frame, square(0j, math.inf), 1.0)) is None:
        return None
    for blob_mm in _BLOB_SCALES_MM:
        for one, other, polarity in _pairs(frame, patch, blob_mm):
            for kind in _kinds(patch, one, other, polarity):
                if found := _verified(frame, patch, [kind.at(one, other), kind.at(other, one)], facing):
                    return found
    return None


def _pairs(frame: Frame, patch: Patch, blob_mm: float) -> list[tuple[complex, complex, float]]:
    """The places and polarity of like blobs that lie as far apart as eyes do, the plainest first."""
    bends, pairs = curvature(patch, blob_mm), []
    for polarity in (1.0, -1.0):
        strength = polarity * bends.mean - 0.7 * np.abs(bends.stretch)
        blobs = [
            (float(strength[cell]), place_of(patch, cell))
            for cell in peaks(patch, strength, _BLOBS_APART_MM, _BLOBS)
            if strength[cell] > _LEAST_GREY and _is_enclosed(frame, patch, place_of(patch, cell), polarity)
        ]
        pairs += [
            (weaker, one, other, polarity)
            for (stronger, one), (weaker, other) in itertools.combinations(blobs, 2)
            if _APART_MM[0] < abs(one - other) < _APART_MM[1] and weaker > _LIKE_STRENGTH * stronger
        ]
    return [pair[1:] for pair in sorted(pairs, key=lambda pair: -pair[0])]


def _is_enclosed(frame: Frame, patch: Patch, blob: complex, polarity: float) -> bool:
    """Whether a blob has an edge all round, as the water beside a trunk has not."""
    values = polarity * values_at(patch, blob + _RAYS)
    drops = (values[:, 0] - values.min(axis=1))[depth_inside_mm(frame, blob + _RAYS[:, -3]) >= 0]
    return len(drops) > len(_RAYS) / 2 and bool(drops.min() > _LEAST_EDGE * np.median(drops))


def _kinds(patch: Patch, one: complex, other: complex, polarity: float) -> list[FoundEyes]:
    """What two blobs may be: eyes that stand out from the water, or that are water's grey within a head."""
    middle, apart = (one + other) / 2, other - one
    outwards = apart / abs(apart) * _WATER_MM
    points = np.array([[one, other], [one - outwards, other + outwards], [middle, middle]])
    eye, water, brain = polarity * values_at(patch, points).mean(axis=1)
    is_solid = eye - water > 0.5 * (eye - brain)
    kinds = [(polarity, _SOLID)] if is_solid else [(-polarity, HOLES), (-polarity, RINGS)]
    return [FoundEyes(middle, 1 + 0j, 1.0, *kind) for kind in kinds]


def _verified(frame: Frame, patch: Patch, ways: list[FoundEyes], facing: complex) -> FoundEyes | None:
    """The way that a pair faces, if an ellipse fits each blob and both lie roughly along the head."""
    if facing:
        ways = [max(ways, key=lambda way: (way.forward / facing).real)]
    judged = []
    for way in ways:
        if (eyes := eyes_at(frame, way)) is None:
            continue
        way = way.at(eyes.left, eyes.right)
        if (eyes := eyes_at(frame, way)) is None:
            continue
        is_whole = min(depth_inside_mm(frame, np.array([eyes.left, eyes.right]))) > 0.3 * EYE_LENGTH_MM
        vergences = vergences_deg(eyes, way.forward)
        if is_whole and all(_VERGENCE_DEG[0] < each < _VERGENCE_DEG[1] for each in vergences):
            # The eyes of a larva hardly ever diverge.
            evidence = _body_behind(frame, patch, way) + max(-0.7, min(sum(vergences) / 40, 0.7))
            judged.append((evidence, way))
    if not judged:
        return None
    evidence, way = max(judged, key=lambda each: each[0])
    return way._replace(is_sure=bool(facing) or evidence > _SURE) if facing or evidence >= 0 else None


def _body_behind(frame: Frame, patch: Patch, way: FoundEyes) -> float:
    """Positive if more of a head shows behind the eyes than ahead of them, where it soon ends. Up to 2."""
    along, aside = np.arange(0.24, 0.8, 0.04) * way.size, np.arange(-0.24, 0.25, 0.04) * way.size
    offsets = (along[:, None] + 1j * aside) * way.forward
    beside = way.centre + (along[:, None] * 0.5 - 0.26 + 1j * np.array([-0.5, 0.5]) * way.size) * way.forward
    water = float(np.median(values_at(patch, beside)))
    shows = []
    for points in (way.centre - offsets, way.centre + offsets):
        values, seen = values_at(patch, points), depth_inside_mm(frame, points) >= 0
        rows = seen.mean(axis=1) > 0.7
        # A head differs from the water, and is more uneven.
        marks = np.abs(values - water).mean(axis=1) + 3 * np.abs(np.diff(values, axis=1)).mean(axis=1)
        shows.append(marks[rows])
    behind, ahead = shows
    if not (len(behind) and len(ahead)):
        # Where one side is out of view, the other is a head if it does not fade away.
        only, sign = (behind, 1.0) if len(behind) else (ahead, -1.0)
        if len(only) < 6:
            return 0.0
        eye = abs(
            float(values_at(patch, way.centre + np.array([[-0.2j, 0.2j]]) * way.forward).mean()) - water
        )
        return sign * float(np.clip(math.log((only[2:].mean() + 0.5) / (0.25 * eye + 0.5)), -1, 1))
    return float(np.clip(2 * math.log((behind.mean() + 0.5) / (ahead.mean() + 0.5)), -2, 2))
