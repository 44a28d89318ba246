"""The crop of a subject with lanes: a square around each larva, stacked top to bottom.

Under each square lies a row whose first four pixels give its place in the whole frame, as x // 256,
x % 256, y // 256 and y % 256. So one crop a frame holds all that is needed to track it again.
"""

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.bus.messages import Pose

Grey = NDArray[Any]  # of 8 or 16 bits

_MIDDLE = 2.4  # of the body, in distances from the head centre to the swim bladder


class LaneCrop(NamedTuple):
    """One lane's square, and its top-left pixel in the whole frame."""

    pixels: Grey
    x0_px: int
    y0_px: int


def middle_px(pose: Pose) -> complex:
    """The middle of a larva's body in the whole frame, as x + iy; its head if only that is known."""
    head_px = complex(pose.x_px, pose.y_px)
    back_px = complex(pose.tail_base_x_px, pose.tail_base_y_px) - head_px
    return head_px + _MIDDLE * back_px if cmath.isfinite(back_px) else head_px


def stack_shape(count: int, side_px: int) -> tuple[int, int]:
    """The height and width in pixels of a stack of `count` squares."""
    return count * (side_px + 1), side_px


def stack_crops(frame: Grey, centres_px: Sequence[complex], stack: Grey) -> None:
    """Fill `stack` with a square at each centre. Near an edge it slides inwards, to hold real pixels."""
    side = stack.shape[1]
    last_x, last_y, half = frame.shape[1] - side, frame.shape[0] - side, (side - 1) / 2
    squares, places = stack.reshape(-1, side + 1, side), []
    for square, centre in zip(squares, centres_px, strict=True):
        x0 = min(max(round(centre.real - half), 0), last_x)
        y0 = min(max(round(centre.imag - half), 0), last_y)
        square[:side] = frame[y0 : y0 + side, x0 : x0 + side]
        places.append((*divmod(x0, 256), *divmod(y0, 256)))
    squares[:, side, :4] = places


def unstack_crops(stack: Grey) -> list[LaneCrop]:
    """The squares of a stack, in the order of the lanes."""
    side = stack.shape[1]
    squares = stack.reshape(-1, side + 1, side)
    places = (squares[:, side, :4].astype(np.int64).reshape(-1, 2, 2) @ (256, 1)).tolist()
    return [LaneCrop(square[:side], *place) for square, place in zip(squares, places, strict=True)]


def paste_crops(squares: Sequence[LaneCrop], canvas: Grey, step_px: int = 1) -> None:
    """Put the squares back in their places, in a canvas that has every `step_px`-th pixel of the frame."""
    for pixels, x0_px, y0_px in squares:
        thinned = pixels[-y0_px % step_px :: step_px, -x0_px % step_px :: step_px]
        left, top = -(-x0_px // step_px), -(-y0_px // step_px)
        canvas[top : top + thinned.shape[0], left : left + thinned.shape[1]] = thinned
