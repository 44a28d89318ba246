"""Finds lanes, or wells that lie on no grid: the set of like shapes that walls enclose.

Nothing is assumed of the walls' contrast. The frame is cut at several levels, as it is and inverted,
and the cut that gives the most and largest like shapes wins.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tracking.lanes.settings import Lane

_CELL_MM = 0.2
_LIGHT_MM = 8.0  # light is taken to be even over this distance
_LEVELS = (0.3, 0.45, 0.6, 0.72, 0.82, 0.9)  # of the brightest water nearby
_NARROWEST_MM = 2.5
_LEAST_FILL = 0.85  # of the rectangle or circle around a shape
_ALIKE = 0.15  # the share by which two lanes' sizes may differ


def find_shapes(image: NDArray[Any], mm_per_px: float) -> list[Lane]:
    """The lanes or wells in a frame, in pixels and in reading order; empty if there are none.

    An upright lane starts at its lower end, and any other at its left.
    """
    bin_px = max(round(_CELL_MM / mm_per_px), 1)
    rows, columns = (side // bin_px for side in image.shape)
    if min(rows, columns) < 8:
        return []
    whole_cells = image[: rows * bin_px, : columns * bin_px].astype(np.float32)
    cells = cv2.resize(whole_cells, (columns, rows), interpolation=cv2.INTER_AREA)
    cell_mm = bin_px * mm_per_px
    sets = [_like_shapes(*_shapes(water, _NARROWEST_MM / cell_mm)) for water in _cuts(cells, cell_mm)]
    best = max(sets, key=_worth)
    # Several cuts usually agree. The middle one runs halfway up the walls' edges.
    agreeing = [each for each in sets if len(each) == len(best) and _is_near(_worth(each), _worth(best))]
    middle = sorted(agreeing, key=_worth)[len(agreeing) // 2]
    return _in_reading_order([_in_pixels(lane, bin_px) for lane in middle])


def _cuts(cells: NDArray[Any], cell_mm: float) -> Iterator[NDArray[np.uint8]]:
    side = 2 * min(round(_LIGHT_MM / cell_mm / 2), 200) + 1
    darkest, brightest = np.percentile(cells, [1, 99.5]).tolist()
    for grey in (cells, np.maximum(brightest + darkest - cells, 0)):
        light = cv2.blur(cv2.dilate(cv2.blur(grey, (3, 3)), np.ones((side, side), np.uint8)), (side, side))
        # A wide wall has no water nearby, and would pass for dim water itself.
        light = np.maximum(light, 0.4 * brightest)
        for level in _LEVELS:
            water = (grey > level * light).astype(np.uint8)
            yield np.asarray(cv2.morphologyEx(water, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)), np.uint8)


def _shapes(water: NDArray[np.uint8], narrowest: float) -> tuple[list[Lane], list[Lane]]:
    """The shapes that walls enclose, and those that reach a corner of the frame and may be its margin."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(water, connectivity=4)
    enclosed: list[Lane] = []
    marginal: list[Lane] = []
    for label in range(1, count):
        left, top, width, height, area = stats[label].tolist()
        if area < 0.7 * narrowest**2:
            continue
        mask = (labels[top : top + height, left : left + width] == label).astype(np.uint8)
        contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE, offset=(left, top))
        shape = _rectangle(np.vstack(contours).reshape(-1, 2), margin=1.0)
        if shape.width_px < max(narrowest, 4):
            continue
        (x, y), radius = cv2.minEnclosingCircle(np.vstack(contours))
        as_rectangle, as_circle = shape.length_px * shape.width_px, math.pi * (radius + 0.5) ** 2
        if as_circle < as_rectangle:
            shape = Lane(x_px=x, y_px=y, length_px=2 * radius + 1, width_px=2 * radius + 1, round=True)
        if area >= _LEAST_FILL * min(as_rectangle, as_circle):
            is_cornered = left in (0, water.shape[1] - width) and top in (0, len(water) - height)
            (marginal if is_cornered else enclosed).append(shape)
    return enclosed, marginal


def _rectangle(points: NDArray[Any], margin: float) -> Lane:
    corners = [complex(x, y) for x, y in cv2.boxPoints(cv2.minAreaRect(points.astype(np.float32))).tolist()]
    across, along = sorted((corners[1] - corners[0], corners[2] - corners[1]), key=abs)
    if abs(along) < (1 + _ALIKE) * abs(across) and abs(along.imag) > abs(along.real):
        across, along = along, across  # so that square wells all point the same way
    centre, angle_deg = sum(corners) / 4, (45 - math.degrees(cmath.phase(along))) % 180 - 45
    return Lane(
        x_px=centre.real,
        y_px=centre.imag,
        length_px=abs(along) + margin,
        width_px=abs(across) + margin,
        angle_deg=angle_deg,
    )


def _like_shapes(enclosed: list[Lane], marginal: list[Lane]) -> list[Lane]:
    if not enclosed:
        return []
    shapes = enclosed + marginal
    typical = max(enclosed, key=lambda one: _area([each for each in shapes if _are_alike(one, each)]))
    whole = [each for each in shapes if _are_alike(typical, each)]
    pieces = [
        each
        for each in shapes
        if each not in whole and _is_near(min(each.width_px, each.length_px), typical.width_px)
    ]
    return whole + ([] if typical.round else _joined(pieces, typical))


def _joined(pieces: list[Lane], typical: Lane) -> list[Lane]:
    """Lanes that a pen stroke or a bubble cuts in two, or that the frame's edge cuts short."""
    lanes = []
    while pieces:
        offsets = [(each.centre - pieces[0].centre) / typical.direction for each in pieces]
        in_line = [
            each
            for each, offset in zip(pieces, offsets, strict=True)
            if abs(offset.imag) < typical.width_px / 3 and abs(offset.real) < typical.length_px
        ]
        pieces = [each for each in pieces if each not in in_line]
        corners = np.array([(point.real, point.imag) for each in in_line for point in each.outline()])
        lane = _rectangle(corners, margin=0.0)
        if 0.5 < lane.length_px / typical.length_px < 1 + _ALIKE:
            lanes.append(lane)
    return lanes


def _is_near(size: float, other: float) -> bool:
    return abs(size - other) <= _ALIKE * other


def _are_alike(one: Lane, other: Lane) -> bool:
    same_size = _is_near(other.length_px, one.length_px) and _is_near(other.width_px, one.width_px)
    return same_size and one.round == other.round


def _area(lanes: list[Lane]) -> float:
    return sum(lane.length_px * lane.width_px for lane in lanes)


def _worth(lanes: list[Lane]) -> float:
    """Score a set of lanes, so that twelve lanes beat the one plate that holds them."""
    return sum(math.sqrt(_area([lane])) for lane in lanes)


def _in_pixels(lane: Lane, bin_px: int) -> Lane:
    return replace(
        lane,
        x_px=round((lane.x_px + 0.5) * bin_px - 0.5, 1),
        y_px=round((lane.y_px + 0.5) * bin_px - 0.5, 1),
        length_px=round(lane.length_px * bin_px, 1),
        width_px=round(lane.width_px * bin_px, 1),
        angle_deg=round(lane.angle_deg, 2),
    )


def _in_reading_order(lanes: list[Lane]) -> list[Lane]:
    """Sort lanes into rows, top to bottom and left to right.

    A row goes on while each centre is level with the last, which allows for a turned plate.
    """
    rows: list[list[Lane]] = []
    for lane in sorted(lanes, key=lambda each: each.x_px):
        height_px = lane.length_px if lane.angle_deg > 45 else lane.width_px
        level = [row for row in rows if abs(row[-1].y_px - lane.y_px) < height_px / 2]
        if level:
            level[0].append(lane)
        else:
            rows.append([lane])
    return [lane for row in sorted(rows, key=lambda row: row[0].y_px) for lane in row]
