"""Measures a larva that the drawing of a head fits: from pixels to all its parts, in one kernel.

Python takes longer between two kernels than most of them run, and far longer when the caches are cold.
"""

import math
from typing import Any

from numba.extending import register_jitable

from tracking.larva.anatomy import TRUNK_MM, UNKNOWN_SIZE
from tracking.larva.background import level_walls
from tracking.larva.binning import Bytes, ask_for
from tracking.larva.bladder import find_bladder
from tracking.larva.body import NO_EXTENT, body_bin_px, body_box, extent_of, holds_tail
from tracking.larva.eye_outline import dark_field_eyes
from tracking.larva.eyes import measure_eyes
from tracking.larva.head import HeadFit, fit_head
from tracking.larva.numerics import Grid, Records, kernel
from tracking.larva.parts import note_body, note_eyes
from tracking.larva.patches import Box, Frame, Patch, cut, square
from tracking.larva.quality import body_quality, head_quality
from tracking.larva.status import status_of
from tracking.larva.tail import trace_tail

_HEAD_CELL_MM = 0.1
_USUAL_SIZES = (0.8, 1.25)
_HEAD_REACH_MM = 1.7
_LEAST_MATCH = 0.6  # for a first fit to be worth a second
_TRUNK_BEHIND_MM = 0.6 * TRUNK_MM


@register_jitable
def head_window(centre: complex, forward: complex, size: float, mm_per_px: float) -> tuple[Box, int, int]:
    """The box in which a head is fitted, and the `bin_px` and `row_step` of its patch."""
    size, reach = (1.0, UNKNOWN_SIZE) if math.isnan(size) else (size, size)
    # The cells bias the fitted size, so if they followed it closely a larva could keep either of two sizes.
    cell_mm = _HEAD_CELL_MM * (1.0 if _USUAL_SIZES[0] < size < _USUAL_SIZES[1] else size)
    bin_px = max(round(cell_mm / mm_per_px), 1)
    return (
        square(centre - forward * (0.4 * TRUNK_MM * size), _HEAD_REACH_MM * reach),
        bin_px,
        max(bin_px // 3, 1),
    )


@kernel
def measure_drawn(
    parts: Records,
    centre: complex,
    forward: complex,
    size: float,
    polarity: float,
    left: float,
    top: float,
    right: float,
    bottom: float,
    known_trunk_mm: float,
    to_beat: float,
    pixels: Bytes,
    depth: int,
    stride: int,
    height: int,
    width: int,
    mm_per_px: float,
    gain: Grid,
    nodes_per_px: float,
    corner_px: complex,
) -> Any:
    """Fill in `parts` with the larva at a seed, whose extent is `left` to `bottom`, in a `Frame.source`.

    Returns None unless its quality exceeds `to_beat`. Otherwise: that quality, its status, its head centre,
    the head's first three fields and contrast, its extent, the box that was read, and whether both eyes show.
    """
    source = pixels, depth, stride, height, width, mm_per_px, gain, nodes_per_px, corner_px
    extent, far_corner = (left, top, right, bottom), complex(width - 1, height - 1) * mm_per_px
    if not math.isnan(left + size):
        box = body_box(HeadFit(centre, forward, size, 0.0, 0.0, 0.0), extent)
        scale = 1.0 / mm_per_px
        ask_for(
            pixels, depth, stride, width, complex(box[0], box[1]) * scale, complex(box[2], box[3]) * scale
        )
    while True:
        box, bin_px, row_step = head_window(centre, forward, size, mm_per_px)
        patch = Patch(
            *cut(complex(box[0], box[1]), complex(box[2], box[3]), bin_px, row_step, polarity, *source)
        )
        if not patch.cells.size:
            return None
        head, around = fit_head(patch, centre, forward, size)
        if not math.isnan(size):
            break
        if not head.match >= _LEAST_MATCH:
            return None
        # Again at a resolution that suits its size, as it will be in the frames that follow.
        centre, forward, size, extent = head.centre, head.forward, head.size, NO_EXTENT
    quality = head_quality(head, around)
    if not quality > to_beat:
        return None

    centre, forward, size, contrast = head.centre, head.forward, head.size, head.head_contrast
    bin_px, row_step = body_bin_px(size, mm_per_px), 1
    while True:  # reading is slow, so the box in which it lay comes first
        box = body_box(head, extent)
        patch = Patch(
            *cut(complex(box[0], box[1]), complex(box[2], box[3]), bin_px, row_step, polarity, *source)
        )
        if not patch.cells.size:
            return None
        level_walls(patch, centre - forward * (_TRUNK_BEHIND_MM * size), size, contrast)
        eyes = measure_eyes(patch, centre, forward, size)
        between = 0.5 * (eyes.left + eyes.right)
        bladder, trunk_mm = find_bladder(patch, between, forward, size, known_trunk_mm)
        tail = trace_tail(patch, bladder, between - bladder, size, contrast, far_corner, 1.0)
        if math.isnan(extent[0]) or holds_tail(box, tail, size):
            break
        extent = NO_EXTENT
    quality *= body_quality(head, around, eyes, trunk_mm, tail)
    if not quality > to_beat:
        return None
    note_body(parts, head, bladder, trunk_mm, tail)
    note_eyes(parts, eyes)
    status, middle = status_of(parts, far_corner, mm_per_px), (eyes.left + eyes.right + bladder) * (1 / 3)
    has_eyes = parts[0].eyes_are_measured
    return quality, status, middle, centre, forward, size, contrast, extent_of(head, tail), box, has_eyes


def outline_drawn_eyes(frame: Frame, box: Box, parts: Records) -> int:
    """Measure a bright larva's eyes anew, by their outlines, in the box that was read. Returns its status."""
    centre, forward, size, contrast, left, right = parts[
        ["head", "forward", "size", "head_contrast", "left", "right"]
    ].item()
    if patch := frame.patch(box, body_bin_px(size, frame.mm_per_px), 1.0):
        level_walls(patch, centre - forward * (_TRUNK_BEHIND_MM * size), size, contrast)
        if eyes := dark_field_eyes(patch, HeadFit(centre, forward, size, 0.0, contrast, 0.0)):
            # The centres stay, so that the heading does not depend on which way the eyes were measured.
            note_eyes(parts, eyes._replace(left=left, right=right))
    return status_of(parts, frame.far_corner, frame.mm_per_px)
