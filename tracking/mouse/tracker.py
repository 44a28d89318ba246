"""From depth frames, one at a time, to the mouse in each."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.mouse.arena import Arena, find_arenas
from tracking.mouse.background import Background
from tracking.mouse.bodies import Candidate, find_candidates
from tracking.mouse.heading import AREA_MEMORY_S, Heading
from tracking.mouse.images import Image
from tracking.mouse.settings import MouseSettings
from tracking.mouse.surface import Shape, Surface

NEAR_MM = 35.0  # of its last place; a mouse covers less in a frame
RISE_MM = 40.0  # and grows less than this in height
SMALLEST_STILL_MM3 = 12_000.0  # a smaller mouse is found once it moves
LARGEST_MM3 = 130_000.0  # with the space beneath it, a heavy mouse takes up about 100,000
MEMORY_S = 0.5
SPEED_SPAN_S = 0.11
SURVEY_INTERVAL_S = 2.0
LEARNING_INTERVAL_S = 0.09


@dataclass(frozen=True, slots=True)
class MouseSighting:
    """The mouse in one depth frame: its position, heading, speed, size and aligned crop."""

    x_px: float  # the trunk's centre, where the frame shows it
    y_px: float
    x_mm: float  # the floor beneath the outline's centre, from the camera's axis: right, and up the frame
    y_mm: float
    heading_deg: float  # 0 is right, 90 is up the frame
    speed_mm_s: float  # NaN when it has just been found
    length_mm: float
    width_mm: float
    height_mm: float
    aligned: NDArray[np.uint8]  # heights in mm, with the head to the right


class MouseTracker:
    """Tracks one mouse in depth frames, learning the arena and its background as it goes."""

    def __init__(self, settings: MouseSettings, width_px: int, height_px: int) -> None:
        self._settings, self._focal_px = settings, settings.focal_for(width_px, height_px)
        self._centre_px = complex(width_px - 1, height_px - 1) / 2
        self._background: Background | None = None
        self.cages: list[Arena] = []  # the floors in view, in reading order
        self.occupied: list[
            int
        ] = []  # of several, those that had a body of a mouse's size when last surveyed
        self._surveyed_mm: Image | None = None
        self._heading = Heading()
        self._last: Candidate | None = None
        self._path: deque[tuple[float, complex]] = deque()
        self._crops: deque[NDArray[np.uint8]] = deque(maxlen=settings.median_frames)
        self._seen_s = self._surveyed_s = self._learnt_s = -math.inf
        self._time_s = self._top_mm = self._usual_mm3 = self._largest_area_px = 0.0

    @property
    def arena(self) -> Arena | None:
        """The arena's floor, or None until it has been found."""
        return self._background.arena if self._background else None

    def track(self, depth_mm: Image, time_s: float) -> MouseSighting | None:
        """The mouse in this frame, or None. `depth_mm` is uint16, and 0 where the camera saw nothing."""
        self._time_s = time_s
        if (background := self._survey(depth_mm, time_s)) is None:
            return None
        depth = _steadied(depth_mm, background)
        high_mm = self._settings.max_height_mm
        if time_s - self._seen_s <= MEMORY_S:
            high_mm = min(high_mm, self._top_mm + RISE_MM)
        candidates = find_candidates(depth, background, self._settings.min_height_mm, high_mm)
        body = self._choose(candidates, background)
        sighting = self._measure(body, background, time_s) if body else None
        if body and not (background.is_proven or body.touches_other) and self._has_walked(body, background):
            background.prove(depth_mm, body.window)
        if time_s - self._learnt_s >= LEARNING_INTERVAL_S:
            background.learn(depth, body.window if body else None)
            self._learnt_s = time_s
        return sighting

    def _survey(self, depth_mm: Image, time_s: float) -> Background | None:
        """The background, if any. Until a mouse is seen it is remade, as the arena may be set up late."""
        is_due = time_s - self._surveyed_s >= (SURVEY_INTERVAL_S if self._background else 0.2)
        if is_due and self._last is None:
            self._surveyed_s = time_s
            if cages := find_arenas(depth_mm, self._focal_px):
                self.cages, self._background = cages, self._chosen_cage(depth_mm, cages)
        elif is_due and self._background and time_s > 4 * self._surveyed_s:
            self._surveyed_s = time_s
            self._background.find_arena_again()
        return self._background

    def _chosen_cage(self, depth_mm: Image, cages: list[Arena]) -> Background | None:
        """The background of the cage that is set, or else of the first with a mouse."""
        settings = self._settings
        if settings.cage is not None:
            is_in_view = settings.cage < len(cages)
            return Background(depth_mm, cages[settings.cage], self._focal_px) if is_in_view else None
        backgrounds = [Background(depth_mm, cage, self._focal_px) for cage in cages]
        self.occupied = self._occupied(depth_mm, backgrounds) if len(cages) > 1 else []
        earlier_mm, self._surveyed_mm = self._surveyed_mm, depth_mm.copy()
        if len(cages) > 1 and not self.occupied and earlier_mm is not None:
            # A small mouse shows only by having moved since the last survey.
            earlier = [Background(earlier_mm, cage, self._focal_px) for cage in cages]
            self.occupied = self._occupied(depth_mm, earlier)
            backgrounds = earlier if self.occupied else backgrounds
        return backgrounds[min(self.occupied, default=0)]

    def _occupied(self, depth_mm: Image, backgrounds: list[Background]) -> list[int]:
        heights_mm = self._settings.min_height_mm, self._settings.max_height_mm
        return [
            number
            for number, each in enumerate(backgrounds)
            if self._choose(find_candidates(_steadied(depth_mm, each), each, *heights_mm), each)
        ]

    @staticmethod
    def _has_walked(body: Candidate, background: Background) -> bool:
        return background.new_share(body.window, body.trunk) > 0.9

    def _choose(self, candidates: list[Candidate], background: Background) -> Candidate | None:
        """The largest body, with a preference for the one followed so far and for one that has moved."""
        best, best_score = None, 0.0
        for body in candidates:
            is_near = self._last is not None and (
                math.hypot(body.x_px - self._last.x_px, body.y_px - self._last.y_px)
                < NEAR_MM / background.arena.mm_per_px
            )
            share = body.volume_mm3 / self._usual_mm3 if self._usual_mm3 else 1.0
            if body.touches_other and not (is_near and 0.7 < share < 1.5):
                continue  # part of a hand, or a mouse too hidden to measure
            if body.volume_mm3 > LARGEST_MM3 and not (is_near and (share < 1.5 or self._is_rearing(body))):
                continue  # a fist
            score = body.volume_mm3
            if background.is_proven:
                is_recent = self._time_s - self._seen_s <= MEMORY_S
                if is_recent and not is_near and not 0.5 < share < 2:
                    continue
                score *= 4 if is_near else 1
            else:
                new_share = background.new_share(body.window, body.trunk)
                if body.core_mm3 < SMALLEST_STILL_MM3 and new_share < 0.5:
                    continue  # a spout or a nose port
                if new_share < 0.5 and not is_near and background.rises_into_wall(body.window, body.trunk):
                    continue
                score *= (1.5 + 3 * new_share if is_near else 1) * (1 + 4 * new_share)
            if score > best_score:
                best, best_score = body, score
        return best

    def _is_rearing(self, body: Candidate) -> bool:
        """Whether a body has grown by its height, with hardly more outline than the mouse has had of late."""
        return bool(np.count_nonzero(body.trunk) < 1.3 * self._largest_area_px)

    def _measure(self, body: Candidate, background: Background, time_s: float) -> MouseSighting | None:
        surface = Surface(body, background, self._centre_px, self._focal_px, self._settings.min_height_mm)
        if (shape := surface.shape()) is None:
            return None
        gap_s = time_s - self._seen_s
        if self._path and abs(shape.centre - self._path[-1][1]) > NEAR_MM + 1000 * min(gap_s, MEMORY_S):
            self._heading, gap_s = Heading(), math.inf
        if gap_s > MEMORY_S:
            self._heading.doubt()
            self._path.clear()
            self._crops.clear()
        if not body.touches_other:
            self._usual_mm3 += (body.volume_mm3 - self._usual_mm3) * (0.1 if self._path else 1.0)
        fading = math.exp(-min(gap_s, MEMORY_S) / AREA_MEMORY_S)
        self._largest_area_px = max(float(np.count_nonzero(body.trunk)), fading * self._largest_area_px)
        self._last, self._seen_s = body, time_s
        self._top_mm = max(shape.top_mm, float(body.heights[body.trunk].max()))
        velocity = self._velocity_mm_s(shape, time_s)
        if self._heading.update(shape, velocity or 0j, min(gap_s, MEMORY_S)):
            self._crops.clear()
        self._crops.append(surface.aligned(shape.centre, self._heading.direction))
        return MouseSighting(
            float(body.x_px),
            float(body.y_px),
            float(shape.centre.real),
            float(shape.centre.imag),
            math.degrees(cmath.phase(self._heading.direction)),
            math.nan if velocity is None else float(abs(velocity)),
            float(shape.length_mm),
            float(shape.width_mm),
            float(shape.height_mm),
            self._median_crop(),
        )

    def _velocity_mm_s(self, shape: Shape, time_s: float) -> complex | None:
        while len(self._path) > 1 and time_s - self._path[0][0] > SPEED_SPAN_S:
            self._path.popleft()
        self._path.append((time_s, shape.centre))
        then_s, then = self._path[0]
        return (shape.centre - then) / (time_s - then_s) if time_s > then_s else None

    def _median_crop(self) -> NDArray[np.uint8]:
        newest = list(self._crops)[(len(self._crops) + 1) % 2 :]  # an odd number of them
        return np.asarray(np.sort(newest, axis=0)[len(newest) // 2])


def _steadied(depth_mm: Image, background: Background) -> Image:
    """The background's window of a frame, without speckle."""
    return cv2.medianBlur(depth_mm[background.window], 3).astype(np.float32)
