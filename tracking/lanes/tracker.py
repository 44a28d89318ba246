"""Follows one larva in each lane, at a cost that hardly grows when lanes are empty."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from tracking.lanes.settings import Lane
from tracking.larva.patches import Box, Frame, Image, square
from tracking.larva.search import Seed, find_seeds
from tracking.larva.sighting import Sighting, examine
from tracking.larva.tracker import CONVINCING, KEPT_QUALITY, TO_FIND, LarvaTracker, checked, search_patch
from tracking.pose import ImagePose

_TO_KEEP = 0.2  # walls and pen marks come nearer to a larva than open water does
_AGAINST_THE_REST = 0.85  # the quality needed by a bright larva among dark ones, or the reverse
_STRETCH_MM, _OVERLAP_MM, _NEAR_MM = 20.0, 1.5, 4.0
_STRETCHES_PER_S = 160  # shared by all the lanes that have no convincing larva
_SEEDS_RANKED, _SEEDS_TRIED, _FAINTEST_SEED = 16, 4, 3.0
_REMEMBERED_S, _CHASED_FRAMES = 1.0, 2
_SLACK_MM = 0.1  # a head against a wall may lie in its shadow


class PlateTracker:
    """Tracks one larva in each lane of a plate.

    Each larva is looked for where it was. Lanes without one take turns to have a stretch searched.
    """

    def __init__(self, lanes: Sequence[Lane], mm_per_px: float, fps: float, dtype: DTypeLike = np.uint8):
        self._mm_per_px = mm_per_px
        self._lanes = [_LaneTracker(lane, mm_per_px, fps) for lane in lanes]
        self._lanes[0].prepare(dtype)
        self._turns = deque(self._lanes)
        self._stretches_a_frame = math.ceil(_STRETCHES_PER_S / fps)
        self._polarity = 0.0

    def track(self, image: Image, hints_px: Sequence[complex] = ()) -> list[ImagePose]:
        """A pose for each lane. Given hints, missing larvae are sought around those and nowhere else."""
        frame = Frame(checked(image), self._mm_per_px)
        is_first = not self._polarity
        if is_first:
            self._polarity = _likely_polarity(image, [each.lane for each in self._lanes], self._mm_per_px)
        for lane in self._lanes:
            lane.follow(frame, self._polarity)
        if hints_px:
            for lane in self._lanes:
                for hint_px in hints_px if lane.is_in_doubt else ():
                    if lane.lane.depth_px(hint_px) * self._mm_per_px > -_OVERLAP_MM:
                        lane.search(frame, square(hint_px * self._mm_per_px, _NEAR_MM), self._polarity)
        elif is_first:
            for lane in self._lanes:
                for stretch in lane.stretches:
                    lane.search(frame, stretch, self._polarity)
        else:
            self._search_in_turn(frame)
        if votes := sum(lane.sighting.seed.polarity for lane in self._lanes if lane.sighting):
            self._polarity = math.copysign(1.0, votes)
        return [lane.conclude(lane.sighting) for lane in self._lanes]

    def _search_in_turn(self, frame: Frame) -> None:
        left = self._stretches_a_frame
        for _ in range(len(self._turns)):
            lane = self._turns[0]
            self._turns.rotate(-1)
            if lane.wants_turn():
                count = min(left, len(lane.stretches))
                for _ in range(count):
                    lane.search(frame, lane.stretches[0], self._polarity)
                    lane.stretches.rotate(-1)
                if not (left := left - count):
                    return


class _LaneTracker(LarvaTracker):
    _TURNS_SKIPPED = 7  # by a lane that holds something, though it is less than convincing

    def __init__(self, lane: Lane, mm_per_px: float, fps: float) -> None:
        super().__init__(mm_per_px)
        self.lane = lane
        self.stretches = deque(_stretches(lane, mm_per_px))
        self.sighting: Sighting | None = None
        self._remembered: Seed | None = None
        self._remembered_frames, self._frames_lost = _REMEMBERED_S * fps, 0
        self._turns_offered = 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether this frame has so far shown no convincing larva in the lane."""
        return self.sighting is None or self.sighting.quality < CONVINCING

    def wants_turn(self) -> bool:
        """Whether to search now: always with no larva, and at every eighth offer with a doubtful one."""
        self._turns_offered += 1
        return self.sighting is None or (
            self.is_in_doubt and self._turns_offered % (self._TURNS_SKIPPED + 1) == 0
        )

    def follow(self, frame: Frame, polarity: float) -> None:
        """Begin a frame: look for the larva where it last was, and nearby if it has just been lost."""
        self._frames_lost = 0 if self._last else self._frames_lost + 1
        seed = self._remembered = self._last or self._remembered
        self.sighting = None
        if seed is None or self._frames_lost > self._remembered_frames:
            return
        self._consider(frame, seed, _TO_KEEP if self._last else TO_FIND)
        enough = min(CONVINCING, KEPT_QUALITY * self._last_quality)
        if (self.sighting is None or self.sighting.quality < enough) and self._frames_lost <= _CHASED_FRAMES:
            self.search(frame, square(seed.centre, _NEAR_MM), polarity)
            if self.sighting is None:
                self.stretches.rotate(-_nearest(self.stretches, seed.centre))

    def search(self, frame: Frame, box: Box, polarity: float) -> None:
        """Unless a convincing larva is already found, look for a better one in this box of the lane."""
        if not self.is_in_doubt or (patch := search_patch(frame, box)) is None:
            return
        seeds = [
            seed for seed in find_seeds(patch, _SEEDS_RANKED, _FAINTEST_SEED) if self._holds(seed.centre)
        ]
        # The light between a wall and a larva makes seeds of the other kind, which must not crowd it out.
        usual = [seed for seed in seeds if seed.polarity == polarity][:_SEEDS_TRIED]
        for seed in usual + [seed for seed in seeds if seed.polarity != polarity][:1]:
            if not self.is_in_doubt:
                return
            least = TO_FIND if seed.polarity == polarity else _AGAINST_THE_REST
            self._consider(frame, seed, max(least, self.sighting.quality + 0.1 if self.sighting else 0.0))

    def _consider(self, frame: Frame, seed: Seed, to_beat: float) -> None:
        sighting = examine(frame, seed, self._poses.trunk_mm, to_beat)
        if sighting is not None and self._holds(sighting.centre):
            self.sighting = sighting

    def _holds(self, point_mm: complex) -> bool:
        return self.lane.depth_px(point_mm / self.mm_per_px) * self.mm_per_px >= -_SLACK_MM


def _stretches(lane: Lane, mm_per_px: float) -> list[Box]:
    """Overlapping boxes that cover a lane."""
    sizes_mm = complex(lane.length_px, lane.width_px) * mm_per_px
    along, across = math.ceil(sizes_mm.real / _STRETCH_MM), math.ceil(sizes_mm.imag / _STRETCH_MM)
    half = complex(sizes_mm.real / along, sizes_mm.imag / across) / 2
    corners = half * lane.direction, half.conjugate() * lane.direction
    reach_x = max(abs(corner.real) for corner in corners) + _OVERLAP_MM
    reach_y = max(abs(corner.imag) for corner in corners) + _OVERLAP_MM
    centres = (
        lane.centre * mm_per_px
        + complex((2 * i + 1 - along) * half.real, (2 * j + 1 - across) * half.imag) * lane.direction
        for i in range(along)
        for j in range(across)
    )
    return [(at.real - reach_x, at.imag - reach_y, at.real + reach_x, at.imag + reach_y) for at in centres]


def _nearest(boxes: Sequence[Box], point: complex) -> int:
    apart = [abs(complex(left + right, top + bottom) / 2 - point) for left, top, right, bottom in boxes]
    return apart.index(min(apart))


def _likely_polarity(image: Image, lanes: Sequence[Lane], mm_per_px: float) -> float:
    """Guess 1 for bright larvae or -1 for dark: they usually differ from the water as the walls do."""

    def grey(point: complex) -> int:
        row, column = np.clip([round(point.imag), round(point.real)], 0, np.subtract(image.shape, 1))
        return int(image[row, column])

    steps = [
        grey(lane.centre + side * lane.direction * (lane.width_px / 2 + 0.3 / mm_per_px)) - grey(lane.centre)
        for lane in lanes
        for side in (1j, -1j)
    ]
    return 1.0 if np.median(steps) > 0 else -1.0
