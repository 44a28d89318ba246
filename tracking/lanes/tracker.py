"""Follows one larva in each lane, at a cost that is bounded however many lanes are empty."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from tracking.lanes.empty_wells import EmptyWell, PlateFrame, are_wells, empty_wells
from tracking.lanes.settings import Lane
from tracking.larva.finder import FOUND, SURE, Candidate, find_larvae
from tracking.larva.patches import Box, Image, square
from tracking.larva.search import Seed, find_seeds
from tracking.larva.sighting import Sighting, examine
from tracking.larva.tracker import CONVINCING, TO_FIND, LarvaTracker, checked, search_patch
from tracking.pose import ImagePose, PoseStatus, unmeasured

_STRETCH_MM, _MARGIN_MM, _NEAR_MM = 20.0, 2.0, 4.7
# What the finder may see in a second of footage: around larvae that have just moved, and of whole lanes.
_CHASED_MM2_S, _WELLS_MM2_S, _LANES_MM2_S = 40_000.0, 12_000.0, 2_000.0
_GLANCED_MM2_S = 55_000.0  # lanes are large and plain, and most of their larvae are found without the finder
_SEEDS_RANKED, _SEEDS_TRIED, _FAINTEST_SEED = 16, 4, 3.0
_SAVED_S = 0.05  # unused allowance is kept for so long, since larvae often start together
_CHASED_S = 0.25  # for so long a larva is sought where it was
_JUST_NOW_S, _BOUND_MM = 0.015, 2.5  # in so short a time a larva stays in a box of this reach
_SURE_S, _UNSURE_S = 10.0, 0.5  # how often what is followed is weighed against the rest of its lane
_CANDIDATES_TRIED = 4
_KEPT_MM, _EXPECTED_LEAD = 2.0, 0.3  # a larva this near to where it just was needs so much less confidence
_SAME_MM, _CLEARLY_BETTER = 0.6, 0.15  # a rival any further off needs this lead, or two would take turns
_AGAINST_THE_REST = 0.3  # the lead needed by a bright larva among dark ones, or the reverse
# Where most wells hold a larva, less confidence will do: as little as tops what the plate's flaws reach.
_LEAST_AT_FIRST, _LEAST_LATER, _OVER_FLAWS = 0.04, 0.25, 1.5
_FEWEST_TO_JUDGE, _MOST_FLAWS = 8, 0.95  # wells, and the share of them whose flaws must be topped
_OWN_MM = 3.0  # what is marked this near to a head may be the larva's tail or reflection
_PLACE_ONLY = 0.25  # a larva with less confidence is given no heading, and so no bouts
_SLACK_MM = 0.1  # a head against a wall may lie in its shadow


class PlateTracker:
    """Tracks one larva in each lane of a plate.

    Each larva is looked for where it was, and then nearby. Lanes without one take turns to be searched.
    """

    def __init__(self, lanes: Sequence[Lane], mm_per_px: float, fps: float, dtype: DTypeLike = np.uint8):
        self._mm_per_px, self._interval_s = mm_per_px, 1 / fps
        self._lanes = [_LaneTracker(lane, mm_per_px) for lane in lanes]
        self._lanes[0].larva.prepare(dtype)
        self._turns = deque(self._lanes)
        self._chasing = _Allowance(_CHASED_MM2_S, self._interval_s)
        self._has_wells = are_wells(lanes)
        self._sweeping = _Allowance(_WELLS_MM2_S if self._has_wells else _LANES_MM2_S, self._interval_s)
        self._glances = _Allowance(_GLANCED_MM2_S, self._interval_s)
        self._glancing = deque((lane, box) for lane in self._lanes for box in lane.stretches)
        self._is_first = True
        self._flaws = FOUND  # the confidence that the plate's flaws reach

    def track(self, image: Image, hints_px: Sequence[complex] = ()) -> list[ImagePose]:
        """A pose for each lane. Given a hint for each, a missing larva is sought there and nowhere else."""
        frame = PlateFrame(checked(image), self._mm_per_px)
        for allowance in (self._chasing, self._sweeping, self._glances):
            allowance.renew()
        for lane in self._lanes:
            lane.follow(frame, self._interval_s)
        if self._is_first:
            if self._has_wells and not hints_px:  # hints come with crops, which show no whole well
                wells = [each.lane for each in self._lanes]
                for lane, empty in zip(self._lanes, empty_wells(image, wells, self._mm_per_px), strict=True):
                    lane.empty = empty
            self._search_all(frame, hints_px)
        elif any(lane.is_due for lane in self._lanes):
            self._chase(frame, hints_px)
            if not (hints_px or self._has_wells):
                self._glance(frame)
            if not hints_px:
                self._sweep(frame)
        self._is_first = False
        return [lane.conclude() for lane in self._lanes]

    def _search_all(self, frame: PlateFrame, hints_px: Sequence[complex]) -> None:
        """Each step is taken twice: the second time, it is known what this plate's larvae are like."""
        boxes = [[self._around(at)] for at in hints_px] or [lane.stretches for lane in self._lanes]
        for _ in range(0 if self._has_wells else 2):
            _, polarity = self._expectation()
            for lane, own in zip(self._lanes, boxes, strict=True):
                for box in own:
                    lane.glance(frame, box, polarity)
        doubtful = [
            (lane, lane.candidates(frame, own, is_thorough=True))
            for lane, own in zip(self._lanes, boxes, strict=True)
            if not lane.is_plain
        ]
        for lane, candidates in doubtful:
            lane.choose(frame, candidates, FOUND, self._expectation()[1])
        flaws = sorted(lane.best_flaw(frame, candidates) for lane, candidates in doubtful if lane.sighting)
        if self._has_wells and len(flaws) > _FEWEST_TO_JUDGE:
            self._flaws = flaws[round(_MOST_FLAWS * (len(flaws) - 1))]
        least, polarity = self._expectation()
        for lane, candidates in doubtful:
            if lane.sighting is None or lane.polarity == -polarity:
                lane.sighting = None
                lane.choose(frame, candidates, least, polarity)

    def _chase(self, frame: PlateFrame, hints_px: Sequence[complex]) -> None:
        """Look around the larvae that have just been lost, those that have waited longest first."""
        missing = [(at, lane) for at, lane in enumerate(self._lanes) if lane.sighting is None]
        for at, lane in sorted(missing, key=lambda each: -each[1].unchased_s):
            if hints_px:
                box = self._around(hints_px[at])
            elif lane.unseen_s <= max(_CHASED_S, self._interval_s):
                box = square(lane.known_mm, _NEAR_MM)
            else:
                continue
            if self._has_wells:
                lane.catch_up(frame)
            else:
                lane.glance(frame, box, self._expectation()[1])
            if lane.sighting is None and self._chasing.take(box):
                lane.unchased_s = 0.0
                lane.chase(frame, box, *self._expectation())

    def _glance(self, frame: PlateFrame) -> None:
        """Give the lanes without a larva their turns at the quick search."""
        for _ in range(len(self._glancing)):
            lane, box = self._glancing[0]
            if lane.sighting is None:
                if not self._glances.take(box):
                    return
                lane.glance(frame, box, self._expectation()[1])
            self._glancing.rotate(-1)

    def _sweep(self, frame: PlateFrame) -> None:
        """Search the lanes that are due in turn, a stretch at a time."""
        for _ in range(len(self._turns)):
            lane = self._turns[0]
            while lane.is_due:
                if not self._sweeping.take(lane.next_stretch):
                    return
                lane.sweep(frame, *self._expectation())
                if lane.is_swept:
                    break
            self._turns.rotate(-1)

    def _around(self, hint_px: complex) -> Box:
        return square(hint_px * self._mm_per_px, _NEAR_MM)

    def _expectation(self) -> tuple[float, float]:
        """The confidence that a new larva needs, and 1 if most are bright, -1 if dark, or else 0."""
        sure = [lane.polarity for lane in self._lanes if lane.confidence >= FOUND]
        polarity = math.copysign(1.0, sum(sure)) if abs(sum(sure)) > max(len(sure) / 2, 1) else 0.0
        # Later an empty well is searched again and again, and a flaw has many chances.
        least = (
            max(self._flaws, _LEAST_AT_FIRST)
            if self._is_first
            else max(_OVER_FLAWS * self._flaws, _LEAST_LATER)
        )
        return min(least, FOUND) if len(sure) > len(self._lanes) / 3 else FOUND, polarity


class _Allowance:
    """The area that may still be searched. It goes by the footage's time, so that results repeat."""

    def __init__(self, mm2_per_s: float, interval_s: float) -> None:
        self._a_frame_mm2 = mm2_per_s * interval_s
        self._most_mm2 = mm2_per_s * max(interval_s, _SAVED_S)
        self._left_mm2 = 0.0

    def renew(self) -> None:
        """Add a frame's share."""
        self._left_mm2 = min(self._left_mm2 + self._a_frame_mm2, self._most_mm2)

    def take(self, box: Box) -> bool:
        """Pay for this box, if anything is left. The frames that follow make up for an overdraft."""
        if is_allowed := self._left_mm2 > 0:
            self._left_mm2 -= (box[2] - box[0]) * (box[3] - box[1])
        return is_allowed


class _LaneTracker:
    """One lane's larva. Points are x + iy in mm."""

    def __init__(self, lane: Lane, mm_per_px: float) -> None:
        self.lane, self._mm_per_px = lane, mm_per_px
        self.empty: EmptyWell | None = None
        self.larva = LarvaTracker(mm_per_px)
        self.stretches = _stretches(lane, mm_per_px)
        self.sighting: Sighting | None = None
        self.known_mm = complex(math.nan)  # where it was last seen
        self._known: Seed | None = None  # as it was then
        self.unseen_s, self.unchased_s = math.inf, 0.0
        self._unswept_s, self._next = 0.0, 0

    @property
    def confidence(self) -> float:
        """That of this frame's sighting; 0 without one."""
        return self.sighting.confidence_by_a_wall if self.sighting else 0.0

    @property
    def polarity(self) -> float:
        """1 for a bright larva, -1 for a dark one, and 0 for none."""
        return self.sighting.seed.polarity if self.sighting else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether the drawing of a larva fits so well that there is no need to look further."""
        return self.sighting is not None and self.sighting.is_drawn and self.sighting.quality >= CONVINCING

    @property
    def is_due(self) -> bool:
        """Whether it should be searched: always without a larva, and seldom with a sure one."""
        if self.sighting is None or self._unswept_s < _UNSURE_S or self.is_plain:
            return self.sighting is None
        is_sure = self.confidence >= SURE or (self.sighting.is_drawn and self.sighting.quality >= TO_FIND)
        return self._unswept_s >= _SURE_S or not is_sure

    @property
    def is_swept(self) -> bool:
        """Whether the stretch that was searched last was its last."""
        return self._next == 0

    @property
    def next_stretch(self) -> Box:
        """The box that `sweep` will search."""
        return self.stretches[self._next]

    def follow(self, frame: PlateFrame, interval_s: float) -> None:
        """Begin a frame: look for the larva where it last was."""
        self.unseen_s += interval_s
        self.unchased_s += interval_s
        self._unswept_s += interval_s
        sighting = self.larva.follow(frame)
        self.sighting = sighting if sighting and self._holds(sighting.centre) else None

    def glance(self, frame: PlateFrame, box: Box, polarity: float) -> None:
        """Look in a box for a larva that the drawing fits, without the finder."""
        if self.is_plain or (patch := search_patch(frame, box)) is None:
            return
        seeds = [
            each for each in find_seeds(patch, _SEEDS_RANKED, _FAINTEST_SEED) if self._holds(each.centre)
        ]
        # The light between a wall and a larva makes seeds of the other kind, which must not crowd it out.
        for kind in (polarity,) if polarity else (-1.0, 1.0):
            for seed in [each for each in seeds if each.polarity == kind][:_SEEDS_TRIED]:
                least = max(
                    TO_FIND if polarity else CONVINCING, self.sighting.quality if self.sighting else 0
                )
                if (sighting := examine(frame, seed, math.nan, least)) and self._holds(sighting.centre):
                    self.sighting = sighting
                    if self.is_plain:
                        return

    def catch_up(self, frame: PlateFrame) -> None:
        """Glance around a larva that was seen a moment ago, in a tenth of the finder's time.

        A well's wall can pass for a larva, so what has moved must convince. Slow footage needs the finder.
        """
        if self._known is None or self.unseen_s > _JUST_NOW_S:
            return
        self.glance(frame, square(self.known_mm, _BOUND_MM), self._known.polarity)
        seen, is_plain, self.sighting = self.sighting, self.is_plain, None
        if seen and (is_plain or abs(seen.seed.centre - self.known_mm) < _SAME_MM):
            # Measured again, with what is known of this larva's size.
            again = self.larva.sight(frame, Candidate(seen.seed, self._known.score))
            self.sighting = again if again and again.is_drawn and self._holds(again.centre) else None

    def chase(self, frame: PlateFrame, box: Box, least: float, polarity: float) -> None:
        """Search the box in which the larva just was. If it is plain to see, once is enough."""
        found = [each for each in find_larvae(frame, box) if self._holds(each.seed.centre)]
        if self.empty and not (found and found[0].score >= SURE):
            found = self.candidates(frame, [box])
        self.choose(frame, found, least, polarity)

    def sweep(self, frame: PlateFrame, least: float, polarity: float) -> None:
        """Search the next stretch, for a larva or for a better one."""
        self.choose(frame, self.candidates(frame, [self.next_stretch]), least, polarity)
        self._next = (self._next + 1) % len(self.stretches)
        if self.is_swept:
            self._unswept_s = 0.0

    def candidates(
        self, frame: PlateFrame, boxes: Sequence[Box], is_thorough: bool = False
    ) -> list[Candidate]:
        """What the finder sees of the lane in these boxes, best first."""
        find = partial(self.empty.find_larvae, is_thorough=is_thorough) if self.empty else find_larvae
        found = [each for box in boxes for each in find(frame, box) if self._holds(each.seed.centre)]
        return sorted(found, key=lambda each: -each.score)

    def choose(self, frame: PlateFrame, candidates: list[Candidate], least: float, polarity: float) -> None:
        """Take the likeliest candidate, if it reaches `least` and clearly beats the larva in hand."""
        held = self.sighting
        to_beat = max(held.confidence_by_a_wall + _CLEARLY_BETTER, FOUND) if held else least
        lead = _EXPECTED_LEAD if held is None and self.unseen_s <= _CHASED_S else 0.0
        for candidate in candidates[:_CANDIDATES_TRIED]:
            if held and abs(candidate.seed.centre - held.seed.centre) < _SAME_MM:
                continue
            sighting = self.larva.sight(frame, candidate)
            if sighting is None or not self._holds(sighting.centre):
                continue
            merit = sighting.confidence_by_a_wall - _AGAINST_THE_REST * (sighting.seed.polarity == -polarity)
            if abs(sighting.seed.centre - self.known_mm) < _KEPT_MM:
                merit += lead
            if merit > to_beat and sighting.confidence_by_a_wall > max(least - lead, _LEAST_AT_FIRST):
                self.sighting, to_beat = sighting, merit

    def best_flaw(self, frame: PlateFrame, candidates: list[Candidate]) -> float:
        """The confidence of the best candidate that has nothing to do with the larva in hand."""
        head_mm = self.sighting.seed.centre if self.sighting else math.nan
        flaw = next((each for each in candidates if abs(each.seed.centre - head_mm) > _OWN_MM), None)
        return seen.confidence_by_a_wall if flaw and (seen := self.larva.sight(frame, flaw)) else 0.0

    def conclude(self) -> ImagePose:
        """End the frame with its pose."""
        pose = self.larva.conclude(sighting := self.sighting)
        if sighting:
            self._known, self.known_mm, self.unseen_s = sighting.seed, sighting.seed.centre, 0.0
            if sighting.confidence_by_a_wall < _PLACE_ONLY and pose.valid:
                return unmeasured(PoseStatus.PLACE_ONLY, pose.x_px, pose.y_px, self.confidence)
        return pose

    def _holds(self, point_mm: complex) -> bool:
        return self.lane.depth_px(point_mm / self._mm_per_px) * self._mm_per_px >= -_SLACK_MM


def _stretches(lane: Lane, mm_per_px: float) -> list[Box]:
    """Overlapping boxes that cover a lane."""
    sizes_mm = complex(lane.length_px, lane.width_px) * mm_per_px
    along, across = math.ceil(sizes_mm.real / _STRETCH_MM), math.ceil(sizes_mm.imag / _STRETCH_MM)
    half = complex(sizes_mm.real / along, sizes_mm.imag / across) / 2
    corners = half * lane.direction, half.conjugate() * lane.direction
    reach_x = max(abs(corner.real) for corner in corners) + _MARGIN_MM
    reach_y = max(abs(corner.imag) for corner in corners) + _MARGIN_MM
    centres = (
        lane.centre * mm_per_px
        + complex((2 * i + 1 - along) * half.real, (2 * j + 1 - across) * half.imag) * lane.direction
        for i in range(along)
        for j in range(across)
    )
    return [(at.real - reach_x, at.imag - reach_y, at.real + reach_x, at.imag + reach_y) for at in centres]
