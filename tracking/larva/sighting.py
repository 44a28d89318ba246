"""Measures whatever lies at a seed, and judges whether it is a larva."""

import math
from typing import NamedTuple

import numpy as np

from tracking.larva.anatomy import TRUNK_MM
from tracking.larva.appearance import Appearance, align, appearance_at
from tracking.larva.body import NO_EXTENT
from tracking.larva.drawn import head_window, measure_drawn, outline_drawn_eyes
from tracking.larva.finder import Candidate
from tracking.larva.head import HeadFit
from tracking.larva.numerics import Records, named
from tracking.larva.parts import PARTS, note_body, note_eyes
from tracking.larva.patches import Frame, Image, Patch, square
from tracking.larva.search import Seed
from tracking.larva.status import status_of
from tracking.larva.undrawn import Body, measure_undrawn_body
from tracking.pose import PoseStatus

_STATUSES = tuple(PoseStatus)  # by their numbers
TRUSTED = 0.3  # the quality down to which the drawing measures a head better than the finder does
TO_KEEP, _FITS_WELL = 0.1, 0.5  # the least quality at which it is used at all, and one that is plainly good
_CLOSE_MATCH = 0.95
_SAME_LOOK, _SIMILAR_LOOK = 0.93, 0.75  # correlations with a head's stored picture
_AGREED_MM, _AGREED_DIRECTION = 0.25, 0.5  # between the finder and a fit; the second is about 30 degrees
_DRAWING_WEIGHT, _PRIOR_LOG_ODDS, _TAILLESS_LOG_ODDS = 3.0, -0.7, -1.5
_SOME_TAIL_MM = 1.0
_SAME_SIZE = 0.22  # as the logarithm of their ratio
_LEAST_AIM = 0.6
_CLEAR_OF_EDGE_MM = 0.8  # with its eyes or trunk any nearer to the edge, the finder misplaces a head


class Sighting(NamedTuple):
    """All that was measured of a larva in one frame. Points are x + iy in mm, with the frame's axes."""

    quality: float
    seed: Seed  # for the next frame
    status: PoseStatus
    centre: complex  # the head centre: the mean of the two eyes and the swim bladder
    contrast: float  # the head's, in grey levels
    confidence: float  # how sure it is, from 0 to 1, that a larva's head is here
    confidence_by_a_wall: float  # the same where a tail says nothing, since a wall can hide or mimic one
    parts: Records  # one of PARTS
    is_drawn: bool  # whether the drawing of a head fitted; if not, the finder vouches for the head


def undrawn_sighting(seed: Seed, head: HeadFit, body: Body) -> Sighting:
    """The sighting of a larva that the drawing does not fit."""
    parts = np.empty(1, PARTS)
    note_body(parts, head, body.bladder, body.trunk_mm, body.tail)
    note_eyes(parts, body.eyes)
    is_whole = body.tail.seen_mm > _SOME_TAIL_MM * head.size and body.status is not PoseStatus.HEAD_CUT
    return Sighting(
        seed.score,
        seed,
        body.status,
        head.centre - head.forward * (TRUNK_MM * head.size / 3.0),
        head.head_contrast,
        _with_evidence(seed.score, 0.0 if is_whole else _TAILLESS_LOG_ODDS),
        _with_evidence(seed.score, _PRIOR_LOG_ODDS),
        parts,
        is_drawn=False,
    )


def _with_evidence(chance: float, log_odds: float) -> float:
    odds = chance * math.exp(log_odds)
    return odds / (odds + 1.0 - chance)


def examine(frame: Frame, seed: Seed, known_trunk_mm: float, to_beat: float) -> Sighting | None:
    """The larva at a seed; None unless its quality exceeds `to_beat`."""
    centre, forward, size, polarity, extent, score, appearance = seed
    if appearance:
        return _examine_by_appearance(frame, seed, appearance, known_trunk_mm, to_beat)
    parts = np.empty(1, PARTS)
    left, top, right, bottom = extent or NO_EXTENT
    found = measure_drawn(
        parts,
        centre,
        forward,
        size,
        polarity,
        left,
        top,
        right,
        bottom,
        known_trunk_mm,
        to_beat,
        *frame.source,
    )
    if found is None:
        return None
    quality, status, middle, centre, forward, size, contrast, extent, box, has_eyes = found
    if polarity > 0.0 and not has_eyes:
        status = outline_drawn_eyes(frame, box, parts)
    # The finder and the drawing err on different things, so each is evidence beside the other.
    sure = _with_evidence(score, _DRAWING_WEIGHT * quality + _PRIOR_LOG_ODDS)
    sure = sure if sure > quality else quality
    seed = named(Seed, (centre, forward, size, polarity, extent, score, None))
    return named(Sighting, (quality, seed, _STATUSES[status], middle, contrast, sure, sure, parts, True))


def _examine_by_appearance(
    frame: Frame, seed: Seed, appearance: Appearance, known_trunk_mm: float, to_beat: float
) -> Sighting | None:
    if (patch := _head_patch(frame, seed)) is None:
        return None
    head = align(patch, appearance.filters, seed.centre, seed.forward, seed.size)
    if head.match < _SAME_LOOK or seed.score <= to_beat:
        return None
    # The drawing may fit again, as when a speck has drifted off.
    here = seed._replace(centre=head.centre, forward=head.forward, appearance=None)
    if (drawn := examine(frame, here, known_trunk_mm, _FITS_WELL)) and _agree(drawn.seed, here):
        return drawn
    return _undrawn(frame, seed, head, appearance, known_trunk_mm)


def examine_candidate(
    frame: Frame, candidate: Candidate, known_trunk_mm: float, last: Seed | None
) -> Sighting | None:
    """Measure what the finder found: by the drawing if that fits there, or else where the finder put it.

    `last` is the larva in the frame before, if it was seen.
    """
    seed = candidate.seed._replace(score=candidate.score)
    # The second fit has the resolution that suits the larva's size, as will the frames that follow.
    drawn = examine(frame, seed, known_trunk_mm, 0.5 * TO_KEEP)
    drawn = drawn and examine(frame, drawn.seed, known_trunk_mm, TO_KEEP)
    if drawn and _agree(drawn.seed, seed) and drawn.quality > _needed_quality(frame, drawn, seed, last):
        return drawn
    if last and last.appearance and abs(math.log(last.size / seed.size)) < _SAME_SIZE:
        seed = seed._replace(size=last.size + 0.1 * (seed.size - last.size))
    if (patch := _head_patch(frame, seed)) is None:
        return None
    if last and last.appearance and last.polarity == seed.polarity:
        # Where the old picture still fits, it places the head more steadily.
        start = last if abs(last.centre - seed.centre) < _AGREED_MM else seed
        head = align(patch, last.appearance.filters, start.centre, start.forward, seed.size)
        if head.match >= _SIMILAR_LOOK and _agree(head, seed, 0.5):
            seed = seed._replace(centre=head.centre, forward=head.forward)
    appearance = appearance_at(patch, seed.centre, seed.forward, seed.size, candidate.aim >= _LEAST_AIM)
    head = align(patch, appearance.filters, seed.centre, seed.forward, seed.size)
    return _undrawn(frame, seed, head, appearance, known_trunk_mm)


def _needed_quality(frame: Frame, drawn: Sighting, found: Seed, last: Seed | None) -> float:
    """That at which the drawing is believed rather than the finder."""
    is_same_size = abs(math.log(drawn.seed.size / found.size)) < _SAME_SIZE
    if not (is_same_size and _is_clear_of_edges(frame, drawn.seed)):
        return _FITS_WELL
    # A blurred tail lowers the quality for a moment, and is no reason to measure the head another way.
    was_drawn = last is not None and last.appearance is None
    is_whole = drawn.status is PoseStatus.VALID and drawn.parts[0]["match"] > _CLOSE_MATCH
    return TO_KEEP if was_drawn and is_whole else TRUSTED


def _agree(head: HeadFit | Seed, seed: Seed, slack: float = 1.0) -> bool:
    is_near = abs(head.centre - seed.centre) < slack * _AGREED_MM * max(seed.size, 1.0)
    return is_near and abs(head.forward - seed.forward) < slack * _AGREED_DIRECTION


def _is_clear_of_edges(frame: Frame, head: HeadFit | Seed) -> bool:
    ends = head.centre, head.centre - head.forward * (0.7 * TRUNK_MM * head.size)
    return all(frame.holds(end, _CLEAR_OF_EDGE_MM * head.size) for end in ends)


def _undrawn(
    frame: Frame, seed: Seed, head: HeadFit, appearance: Appearance, known_trunk_mm: float
) -> Sighting | None:
    body = measure_undrawn_body(frame, head, seed.polarity, seed.extent, known_trunk_mm)
    if body is None:
        return None
    if not _is_clear_of_edges(frame, head):
        body = body._replace(status=PoseStatus.HEAD_CUT)
    elif body.status is PoseStatus.VALID and not appearance.has_heading:
        body = body._replace(status=PoseStatus.PLACE_ONLY)
    seed = Seed(head.centre, head.forward, head.size, seed.polarity, body.extent, seed.score, appearance)
    return undrawn_sighting(seed, head, body)


def compile_for(blank: Image) -> Patch:
    """Run every kernel that `examine` uses on a small image of this pixel type. Returns its patch."""
    frame = Frame(blank, 0.1)
    patch = frame.patch(square(0j, math.inf), 1, 1.0)
    assert patch is not None
    examine(frame, Seed(0j, 1 + 0j, 1.0, 1.0), 1.0, 0.0)
    status_of(np.zeros(1, PARTS), 0j, 1.0)
    head = HeadFit(0j, 1 + 0j, 1.0, 0.0, 0.0, 0.0)
    align(patch, appearance_at(patch, 0j, 1 + 0j, 1.0, True).filters, 0j, 1 + 0j, 1.0)
    for polarity in (-1.0, 1.0):
        measure_undrawn_body(frame, head, polarity, None, 1.0)
    return patch


def _head_patch(frame: Frame, seed: Seed) -> Patch | None:
    box, bin_px, row_step = head_window(seed.centre, seed.forward, seed.size, frame.mm_per_px)
    return frame.patch(box, bin_px, seed.polarity, row_step)
