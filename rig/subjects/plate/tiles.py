"""A plate's crop: a square around each larva, stacked top to bottom.

Under each square lies a row whose first four pixels give its place in the whole frame, as x // 256,
x % 256, y // 256 and y % 256. So one picture a frame holds all that is needed to track it again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.bus.messages import Pose

Grey = NDArray[Any]  # of 8 or 16 bits

_MIDDLE = 2.4  # of the body, in distances from the head centre to the swim bladder


class Tile(NamedTuple):
    pixels: Grey
    x0_px: int
    y0_px: int


def middle_px(pose: Pose) -> complex:
    head_px = complex(pose.x_px, pose.y_px)
    return head_px + _MIDDLE * (complex(pose.tail_base_x_px, pose.tail_base_y_px) - head_px)


def stack_shape(count: int, side_px: int) -> tuple[int, int]:
    return count * (side_px + 1), side_px


def stack_tiles(frame: Grey, centres_px: Sequence[complex], stack: Grey) -> None:
    """Fill `stack`. Near an edge a square slides inwards, so that it holds real pixels only."""
    side = stack.shape[1]
    last_x, last_y, half = frame.shape[1] - side, frame.shape[0] - side, (side - 1) / 2
    tiles, places = stack.reshape(-1, side + 1, side), []
    for tile, centre in zip(tiles, centres_px, strict=True):
        x0, y0 = (
            min(max(round(centre.real - half), 0), last_x),
            min(max(round(centre.imag - half), 0), last_y),
        )
        tile[:side] = frame[y0 : y0 + side, x0 : x0 + side]
        places.append((*divmod(x0, 256), *divmod(y0, 256)))
    tiles[:, side, :4] = places


def unstack_tiles(stack: Grey) -> list[Tile]:
    side = stack.shape[1]
    tiles = stack.reshape(-1, side + 1, side)
    places = tiles[:, side, :4].astype(np.int64).reshape(-1, 2, 2) @ (256, 1)
    return [Tile(tile[:side], x0, y0) for tile, (x0, y0) in zip(tiles, places.tolist(), strict=True)]


def paste_tiles(tiles: Sequence[Tile], canvas: Grey, step_px: int = 1) -> None:
    """Put them back in their places, in a canvas that has every `step_px`-th pixel of the frame."""
    for pixels, x0_px, y0_px in tiles:
        thinned = pixels[-y0_px % step_px :: step_px, -x0_px % step_px :: step_px]
        left, top = -(-x0_px // step_px), -(-y0_px // step_px)
        canvas[top : top + thinned.shape[0], left : left + thinned.shape[1]] = thinned
