"""Finds the lanes or wells in one frame: as a plate's grid if there is one, or else as like shapes."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from tracking.lanes.grid import Grid, find_grid
from tracking.lanes.settings import Lane
from tracking.lanes.shapes import find_shapes

_OBLONG = 1.5  # a lane is this much longer than wide, and a well is not
_PLAINLY_LANES = 0.4  # of the frame: gaps in a plate's frame are oblong too, but never cover so much


class Layout(NamedTuple):
    """What a frame shows."""

    lanes: list[Lane]  # in pixels and in reading order, without wells that the picture cuts
    grid: Grid | None  # if they are the wells of one


def find_layout(image: NDArray[Any], mm_per_px: float, has_wells: bool = False) -> Layout:
    """The lanes or wells in a frame. If it is known that it `has_wells`, the pixel size is not used."""
    shapes = [] if has_wells else [each for each in find_shapes(image, mm_per_px) if not _is_cut(each, image)]
    are_lanes = len(shapes) > 1 and shapes[0].length_px > _OBLONG * shapes[0].width_px
    if are_lanes and _area(shapes) > _PLAINLY_LANES * image.size:
        return Layout(shapes, None)
    grid = find_grid(image)
    if grid is None or (are_lanes and _area(shapes) > _area(grid.wells)):
        return Layout(shapes, None)
    # Wells in staggered or uneven rows: a grid fits some of them, and misses others of the same size.
    width_px, known = grid.wells[0].width_px, [well.centre for well in grid.wells] + grid.cut
    others = [
        each
        for each in shapes
        if each.round
        and each.width_px > 0.8 * width_px
        and min(abs(each.centre - centre) for centre in known) > width_px / 4
    ]
    is_part = len(others) > 1 and len(shapes) > len(grid.wells) - len(grid.unclear)
    return Layout(shapes, None) if is_part else Layout(grid.wells, grid)


def find_lanes(image: NDArray[Any], mm_per_px: float) -> list[Lane]:
    """The lanes or wells in a frame, in pixels and in reading order; empty if there are none."""
    return find_layout(image, mm_per_px).lanes


def _is_cut(shape: Lane, image: NDArray[Any]) -> bool:
    height, width = image.shape
    room_px = min(shape.x_px, shape.y_px, width - shape.x_px, height - shape.y_px)
    return shape.round and room_px < 0.47 * shape.width_px


def _area(lanes: list[Lane]) -> float:
    return sum(lane.length_px * lane.width_px for lane in lanes)
