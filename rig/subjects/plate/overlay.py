"""A plate with its lanes and larvae drawn in, to check by eye."""

from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np

from rig.bus.messages import Pose
from rig.colours import SKY, VERMILION
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.lane_crops import Grey
from rig.subjects.overlay import Image
from rig.subjects.stacked.overlay import in_colour, stack_overlay
from tracking.lanes.settings import Lane

_FONT, _WHITE = cv2.FONT_HERSHEY_SIMPLEX, (255, 255, 255)


def draw_plate(pixels: Grey, lanes: Sequence[Lane], heads_px: Iterable[complex], zoom: float = 1) -> Image:
    """The plate with its lanes named and heads ringed. `zoom` is the size of `pixels` over the frame's."""
    image = in_colour(pixels)
    size = max(max(pixels.shape) / 1400, 0.4)
    line_px = max(round(1.5 * size), 1)
    for number, lane in enumerate(lanes):
        corners = np.array([_point(corner * zoom) for corner in lane.outline()], np.int32)
        cv2.polylines(image, [corners], True, SKY, line_px, cv2.LINE_AA)
        name = lane.well or str(number)
        inset_px = max(lane.length_px - lane.width_px, 0.5 * lane.length_px) / 2
        (width, height), _ = cv2.getTextSize(name, _FONT, size, line_px)
        corner = (lane.centre - inset_px * lane.direction) * zoom + complex(-width, height) / 2
        for ink, thickness in (((0, 0, 0), 3 * line_px), (_WHITE, line_px)):
            cv2.putText(image, name, _point(corner), _FONT, size, ink, thickness, cv2.LINE_AA)
    for head_px in heads_px:
        cv2.circle(image, _point(head_px * zoom), round(18 * size), VERMILION, line_px, cv2.LINE_AA)
    return image


def plate_overlay(recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
    """For each frame, the plate beside all its larvae enlarged."""
    lanes = recording.settings.lanes.outlines

    def draw(pixels: Grey, poses: Sequence[Pose], zoom: float) -> Image:
        return draw_plate(
            pixels, lanes, [complex(each.x_px, each.y_px) for each in poses if each.has_place], zoom
        )

    return stack_overlay(recording, frames, draw)


def _point(point: complex) -> tuple[int, int]:
    return round(point.real), round(point.imag)
