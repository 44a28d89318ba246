"""The depth of the empty arena, learnt with the mouse in it."""

import cv2
import numpy as np

from tracking.mouse.arena import Arena, cleaned, find_arenas, without_bumps
from tracking.mouse.images import Image, Mask, distance_px, filled

Window = tuple[slice, slice]

MARGIN_MM = 70.0  # around the floor; a mouse that rears against a wall is seen out there
STANDING_MARGIN_MM = 25.0
DRIFT_MM = 0.3  # at each lesson
UNCOVERED_MM = 10.0
SUMMIT_INSIDE_MM = 4.0  # the top of a back, or of a raised head, is further from the outline


class Background:
    """The empty arena's depth in mm: at first one frame, with the floor guessed under each bump.

    It then follows the median. Nothing is learnt under the mouse, so one that sits still never fades.
    """

    def __init__(self, depth_mm: Image, arena: Arena, focal_px: float) -> None:
        self._focal_px = focal_px
        self._first = cleaned(depth_mm)
        self.depth, self._guessed = without_bumps(self._first, arena)
        self.is_proven = False  # until something moves, any bump may be the mouse
        self._adopt(arena)

    def _adopt(self, arena: Arena) -> None:
        self.arena = arena
        self._level = filled(self.depth, arena.floor).copy()
        outside_mm = distance_px(arena.floor) * arena.mm_per_px
        outside_mm[~arena.territory] = np.inf
        self.searched, self.standing_room = outside_mm < MARGIN_MM, outside_mm < STANDING_MARGIN_MM
        x, y, width, height = cv2.boundingRect(self.searched.view(np.uint8))
        self.window: Window = np.s_[y : y + height, x : x + width]

    def find_arena_again(self) -> None:
        """Look for the floor again, and adopt it if it has grown.

        The mouse, or the hand that brought it, may have hidden a corner at first.
        """
        for arena in find_arenas(self.depth, self._focal_px):
            if arena.floor.sum() > self.arena.floor.sum() > (self.arena.floor & ~arena.floor).sum() * 9:
                self._adopt(arena)

    def wall_mm(self, window: Window) -> Image:
        """How far above the floor the background is: a mouse seen against a wall is that much higher."""
        return np.maximum(self._level[window] - self.depth[window], 0) * ~self.arena.floor[window]

    def new_share(self, window: Window, body: Mask) -> float:
        """How much of a body stands where the first frame showed nothing."""
        return float(np.mean(self.depth[window][body] - self._first[window][body] < UNCOVERED_MM / 2))

    def rises_into_wall(self, window: Window, body: Mask) -> bool:
        """Whether in the first frame a body was highest at its very edge, as the foot of a wall is."""
        depth = self._first[window][body]
        inside_mm = distance_px(~body)[body] * self.arena.mm_per_px
        return float(np.median(inside_mm[depth <= np.percentile(depth, 5)])) < SUMMIT_INSIDE_MM

    def prove(self, depth_mm: Image, mouse: Window) -> None:
        """Take the bumps that remain as part of the arena. Call it once the mouse has walked."""
        self._guessed[mouse] = False
        self.depth[self._guessed] = np.maximum(self._first, cleaned(depth_mm))[self._guessed]
        self.is_proven = True

    def learn(self, depth: Image, mouse: Window | None) -> None:
        """Move the background towards `depth`, the median-filtered window.

        Under the mouse only uncovered floor is learnt. Without the mouse's place, nothing new is taken in.
        """
        known = self.depth[self.window]
        deeper = depth - known
        step = np.clip(deeper, -DRIFT_MM, DRIFT_MM)
        # Floor that comes out from under something is believed at once. Noise is not that wide.
        uncovered = cv2.erode((deeper > UNCOVERED_MM).view(np.uint8), np.ones((5, 5), np.uint8))
        np.copyto(step, deeper / 2, where=cv2.dilate(uncovered, np.ones((5, 5), np.uint8)).view(bool))
        is_covered = deeper < (-UNCOVERED_MM / 2 if mouse is None or not self.is_proven else -60.0)
        step[is_covered | (depth == 0)] = 0
        kept = self.depth[mouse].copy() if mouse else None
        known += step
        if mouse and kept is not None:
            uncovered_only = np.where(self.depth[mouse] - kept > 2 * DRIFT_MM, self.depth[mouse], kept)
            self.depth[mouse] = uncovered_only
