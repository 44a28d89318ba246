"""The depth of the empty arena, learnt with the mouse in it."""

import cv2
import numpy as np

from tracking.mouse.arena import Arena, cleaned, find_arena, without_bumps
from tracking.mouse.images import Image, Mask, distance_px

Window = tuple[slice, slice]

MARGIN_MM = 70.0  # around the floor; a mouse that rears against a wall is seen out there
STANDING_MARGIN_MM = 25.0
DRIFT_MM_S = 3.0
UNCOVERED_MM = 10.0


class Background:
    """It starts as the first frame, with the floor guessed under each bump, and then follows the median.

    Nothing is learnt under the mouse, so one that sits still never fades.
    """

    def __init__(self, depth_mm: Image, arena: Arena, focal_px: float) -> None:
        self._focal_px = focal_px
        self._first = cleaned(depth_mm)
        self.depth, self._guessed = without_bumps(self._first, arena)
        self.is_proven = False  # until something moves, any bump may be the mouse
        self._adopt(arena)

    def _adopt(self, arena: Arena) -> None:
        self.arena = arena
        outside_mm = distance_px(arena.floor) * arena.mm_per_px
        self.searched, self.standing_room = outside_mm < MARGIN_MM, outside_mm < STANDING_MARGIN_MM
        x, y, width, height = cv2.boundingRect(self.searched.view(np.uint8))
        self.window: Window = np.s_[y : y + height, x : x + width]

    def find_arena_again(self) -> None:
        """The mouse, or the hand that brought it, may have hidden a corner at first."""
        arena = find_arena(self.depth, self._focal_px)
        if arena and arena.floor.sum() > self.arena.floor.sum() > (self.arena.floor & ~arena.floor).sum() * 9:
            self._adopt(arena)

    def new_share(self, window: Window, body: Mask) -> float:
        """How much of a body stands where the first frame showed nothing."""
        return float(np.mean(self.depth[window][body] - self._first[window][body] < UNCOVERED_MM / 2))

    def prove(self, depth_mm: Image, mouse: Window) -> None:
        """The mouse has walked, so the bumps that are still there belong to the arena."""
        self._guessed[mouse] = False
        self.depth[self._guessed] = np.maximum(self._first, cleaned(depth_mm))[self._guessed]
        self.is_proven = True

    def learn(self, depth: Image, mouse: Window | None, elapsed_s: float) -> None:
        """`depth` is the median-filtered window. Without the mouse's place, nothing new is taken in."""
        known = self.depth[self.window]
        deeper = depth - known
        drift_mm = DRIFT_MM_S * min(elapsed_s, 0.2)
        step = np.clip(deeper, -drift_mm, drift_mm)
        # Floor that comes out from under something is believed at once. Noise is not that wide.
        uncovered = cv2.erode((deeper > UNCOVERED_MM).view(np.uint8), np.ones((5, 5), np.uint8))
        np.copyto(step, deeper / 2, where=cv2.dilate(uncovered, np.ones((5, 5), np.uint8)).view(bool))
        is_covered = deeper < (-UNCOVERED_MM / 2 if mouse is None or not self.is_proven else -60.0)
        step[is_covered | (depth == 0)] = 0
        kept = self.depth[mouse].copy() if mouse else None
        known += step
        if mouse and kept is not None:
            uncovered_only = np.where(self.depth[mouse] - kept > 2 * drift_mm, self.depth[mouse], kept)
            self.depth[mouse] = uncovered_only
