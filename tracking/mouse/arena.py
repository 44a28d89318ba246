"""The arena's floor, found in one depth frame whether or not a mouse is on it."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracking.mouse.images import Image, Mask, blurred, disc, distance_px, filled, grown, opened

NEAREST_MM, FARTHEST_MM = 200.0, 4000.0
STEEPEST_FLOOR = 0.45  # rise over run; time-of-flight cameras round the foot of a wall into a ramp
SMALLEST_FLOOR_MM2 = 100.0**2
BUMP_MM = 7.0
_SHRINK = 4  # the floor beneath a bump is smooth, so it is guessed on a coarse grid


@dataclass(frozen=True, slots=True)
class Arena:
    """The arena's floor, as masks over the depth frame, with its distance and its scale."""

    floor: Mask  # convex, so that it includes whatever stands on it
    bare: Mask  # the level part of it
    distance_mm: float  # from the camera
    mm_per_px: float  # on the floor


def cleaned(depth_mm: Image) -> Image:
    """The depth frame as float32, with missing pixels filled in and speckle removed."""
    return cv2.medianBlur(filled(depth_mm.astype(np.float32), depth_mm > 0), 5)


def find_arena(depth_mm: Image, focal_px: float) -> Arena | None:
    """Find the floor: the level stretch that fills most of the frame's middle. None if there is none.

    Walls part it from the table outside.
    """
    seen = cv2.medianBlur(((depth_mm > NEAREST_MM) & (depth_mm < FARTHEST_MM)).view(np.uint8), 5).view(bool)
    if not seen.any():
        return None
    depth = blurred(cleaned(depth_mm), focal_px / 180)
    rise = cv2.magnitude(*(cv2.Sobel(depth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1)))
    level = opened(seen & (rise * focal_px < STEEPEST_FLOOR * depth), focal_px / 120)
    count, labels = cv2.connectedComponents(level.view(np.uint8), connectivity=4)
    if count < 2:
        return None
    down, across = (np.exp(-0.5 * np.linspace(-3, 3, side) ** 2) for side in depth.shape)
    votes = np.bincount(labels[::2, ::2].ravel(), np.outer(down[::2], across[::2]).ravel(), count)
    bare = labels == 1 + votes[1:].argmax()
    distance_mm = float(np.median(depth[bare]))
    if bare.sum() * (distance_mm / focal_px) ** 2 < SMALLEST_FLOOR_MM2:
        return None
    outline = cv2.findContours(bare.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][0]
    floor = np.zeros(depth.shape, np.uint8)
    cv2.fillConvexPoly(floor, cv2.convexHull(outline), (1,))
    return Arena(floor.view(bool), bare, distance_mm, distance_mm / focal_px)


def without_bumps(depth: Image, arena: Arena) -> tuple[Image, Mask]:
    """A cleaned frame with the floor continued under all that could be a mouse, and where that was done."""
    coarse_mm = arena.mm_per_px * _SHRINK
    outside_mm = distance_px(arena.floor) * arena.mm_per_px
    # A thin wall with a table beyond it would itself pass for a bump.
    beyond = opened((outside_mm > 0) & (depth > np.percentile(depth[arena.bare], 20)), 3 / arena.mm_per_px)
    near = (outside_mm < 40) & ~grown(beyond, 8 / arena.mm_per_px) | arena.floor
    coarse, floor, bare, near_coarse = (
        np.ascontiguousarray(each[_SHRINK // 2 :: _SHRINK, _SHRINK // 2 :: _SHRINK])
        for each in (depth, arena.floor, arena.bare, near)
    )
    # Closing follows the ramp of a wall, but leaves part of a mouse that leans on one. The floor's own
    # level, carried across, does the reverse.
    closed = cv2.morphologyEx(blurred(coarse, 0.6) * near_coarse, cv2.MORPH_CLOSE, disc(55 / coarse_mm))
    carried = blurred(filled(coarse, bare), 10 / coarse_mm)
    beneath = np.maximum(np.maximum(closed, coarse), carried * floor)
    beneath = cv2.resize(beneath, depth.shape[::-1], interpolation=cv2.INTER_LINEAR)
    bumps = opened(near & (beneath - depth > BUMP_MM), 6 / arena.mm_per_px)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(bumps.view(np.uint8))
    on_floor = np.bincount(labels[arena.floor], minlength=count) / np.maximum(boxes[:, cv2.CC_STAT_AREA], 1)
    guessed = grown(bumps & (on_floor > 0.15)[np.asarray(labels, np.int32)], 8 / arena.mm_per_px)
    return np.where(guessed, np.maximum(beneath, depth), depth), guessed
