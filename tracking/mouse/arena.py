"""The floor of each arena, found in one depth frame whether or not a mouse is on it."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tracking.mouse.images import Image, Mask, blurred, disc, distance_px, filled, grown, opened

NEAREST_MM, FARTHEST_MM = 200.0, 4000.0
STEEPEST_FLOOR = 0.45  # rise over run; time-of-flight cameras round the foot of a wall into a ramp
SMALLEST_FLOOR_MM2 = 100.0**2
BUMP_MM = 7.0
NARROWEST_CAGE_MM = 80.0  # a mouse can cut a narrower floor in two
LIKE_AREA, LIKE_DISTANCE_MM = 0.4, 40.0  # of two floors, for both to be cages
_SHRINK = 4  # the floor beneath a bump is smooth, so it is guessed on a coarse grid


@dataclass(frozen=True, slots=True)
class Arena:
    """The arena's floor, as masks over the depth frame, with its distance and its scale."""

    floor: Mask  # convex, so that it includes whatever stands on it
    bare: Mask  # the level part of it
    distance_mm: float  # from the camera
    mm_per_px: float  # on the floor
    territory: Mask  # what is nearer to this floor than to another cage's
    centre_px: complex


def cleaned(depth_mm: Image) -> Image:
    """The depth frame as float32, with missing pixels filled in and speckle removed."""
    return cv2.medianBlur(filled(depth_mm.astype(np.float32), depth_mm > 0), 5)


def find_arenas(depth_mm: Image, focal_px: float) -> list[Arena]:
    """Find the level stretch that fills most of the frame's middle, and any cages like it, in reading order.

    Walls part each from the table outside.
    """
    seen = cv2.medianBlur(((depth_mm > NEAREST_MM) & (depth_mm < FARTHEST_MM)).view(np.uint8), 5).view(bool)
    if not seen.any():
        return []
    depth = blurred(cleaned(depth_mm), focal_px / 180)
    rise = cv2.magnitude(*(cv2.Sobel(depth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1)))
    level = opened(seen & (rise * focal_px < STEEPEST_FLOOR * depth), focal_px / 120)
    count, labels = cv2.connectedComponents(level.view(np.uint8), connectivity=4)
    if count < 2:
        return []
    down, across = (np.exp(-0.5 * np.linspace(-3, 3, side) ** 2) for side in depth.shape)
    votes = np.bincount(labels[::2, ::2].ravel(), np.outer(down[::2], across[::2]).ravel(), count)
    winner = 1 + votes[1:].argmax()
    if (middle := _arena_of(labels == winner, depth, focal_px)) is None:
        return []
    areas_mm2 = np.bincount(labels[::4, ::4].ravel())[1:] * (4 * middle.mm_per_px) ** 2
    large = 1 + np.flatnonzero(areas_mm2 >= SMALLEST_FLOOR_MM2)
    others = (_arena_of(labels == label, depth, focal_px) for label in large if label != winner)
    cages = _cages(middle, [each for each in others if each])
    return _in_reading_order(_with_territories(cages)) if len(cages) > 1 else [middle]


def _arena_of(bare: Mask, depth: Image, focal_px: float) -> Arena | None:
    distance_mm = float(np.median(depth[bare]))
    if bare.sum() * (distance_mm / focal_px) ** 2 < SMALLEST_FLOOR_MM2:
        return None
    outline = cv2.findContours(bare.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][0]
    floor = np.zeros(depth.shape, np.uint8)
    cv2.fillConvexPoly(floor, cv2.convexHull(outline), (1,))
    x, y, width, height = cv2.boundingRect(outline)
    centre_px = complex(x + (width - 1) / 2, y + (height - 1) / 2)
    return Arena(floor.view(bool), bare, distance_mm, distance_mm / focal_px, np.ones_like(bare), centre_px)


def _cages(middle: Arena, others: list[Arena]) -> list[Arena]:
    """The cages side by side: the middle stretch and its like or, if it is a table, those that are on it."""
    cages = [
        each
        for each in others
        if abs(each.distance_mm - middle.distance_mm) < LIKE_DISTANCE_MM and _is_box(each)
    ]
    if not cages:
        return []
    enclosed = [each for each in cages if _is_in_view(each)]
    if not _is_in_view(middle) and sum(middle.floor[each.floor].mean() > 0.9 for each in enclosed) > 1:
        cages, area = enclosed, max(each.floor.sum() for each in enclosed)
    else:
        # The table beside a single cage runs out of the frame.
        cages, area = [middle, *(enclosed if _is_in_view(middle) else cages)], middle.floor.sum()
    return [each for each in cages if LIKE_AREA < each.floor.sum() / area < 1 / LIKE_AREA]


def _is_box(arena: Arena) -> bool:
    """Whether a floor is wide enough for a cage, and fills its outline."""
    width_mm = 2 * distance_px(np.pad(~arena.floor, 1, constant_values=True)).max() * arena.mm_per_px
    return bool(width_mm > NARROWEST_CAGE_MM and arena.bare.sum() > 0.7 * arena.floor.sum())


def _is_in_view(arena: Arena) -> bool:
    return not (arena.floor[[0, -1]].any() or arena.floor[:, [0, -1]].any())


def _with_territories(cages: list[Arena]) -> list[Arena]:
    nearest = np.argmin([distance_px(each.floor) for each in cages], axis=0)
    return [replace(each, territory=nearest == number) for number, each in enumerate(cages)]


def _in_reading_order(cages: list[Arena]) -> list[Arena]:
    def row_and_column(cage: Arena) -> tuple[float, float]:
        beside = (each for each in cages if each.floor[round(cage.centre_px.imag)].any())
        return min(each.centre_px.imag for each in beside), cage.centre_px.real

    return sorted(cages, key=row_and_column)


def without_bumps(depth: Image, arena: Arena) -> tuple[Image, Mask]:
    """A cleaned frame with the floor continued under all that could be a mouse, and where that was done."""
    coarse_mm = arena.mm_per_px * _SHRINK
    outside_mm = distance_px(arena.floor) * arena.mm_per_px
    # A thin wall with a table beyond it would itself pass for a bump.
    beyond = opened((outside_mm > 0) & (depth > np.percentile(depth[arena.bare], 20)), 3 / arena.mm_per_px)
    near = (outside_mm < 40) & arena.territory & ~grown(beyond, 8 / arena.mm_per_px) | arena.floor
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
