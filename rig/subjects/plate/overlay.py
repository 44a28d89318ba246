"""A plate with its lanes and larvae drawn in, to check by eye."""

import math
from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose
from rig.colours import POSE_COLOURS, SKY, VERMILION
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.drawing import outline
from rig.subjects.lane_crops import Grey, LaneCrop, unstack_crops
from rig.subjects.overlay import PANEL_PX, Image, draw_lines, with_poses
from rig.subjects.plate.stored import StoredPlate
from tracking.lanes.settings import Lane

_FONT, _WHITE = cv2.FONT_HERSHEY_SIMPLEX, (255, 255, 255)


def draw_plate(pixels: Grey, lanes: Sequence[Lane], heads_px: Iterable[complex], zoom: float = 1) -> Image:
    """The plate with numbered lanes and ringed heads. `zoom` is the size of `pixels` over the frame's."""
    image = _in_colour(pixels)
    size = max(max(pixels.shape) / 1400, 0.4)
    line_px = max(round(1.5 * size), 1)
    for number, lane in enumerate(lanes):
        corners = np.array([_point(corner * zoom) for corner in lane.outline()], np.int32)
        cv2.polylines(image, [corners], True, SKY, line_px, cv2.LINE_AA)
        inset_px = max(lane.length_px - lane.width_px, 0.5 * lane.length_px) / 2
        (width, height), _ = cv2.getTextSize(str(number), _FONT, size, line_px)
        corner = (lane.centre - inset_px * lane.direction) * zoom + complex(-width, height) / 2
        for ink, thickness in (((0, 0, 0), 3 * line_px), (_WHITE, line_px)):
            cv2.putText(image, str(number), _point(corner), _FONT, size, ink, thickness, cv2.LINE_AA)
    for head_px in heads_px:
        cv2.circle(image, _point(head_px * zoom), round(18 * size), VERMILION, line_px, cv2.LINE_AA)
    return image


def plate_overlay(recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
    """For each frame, the plate beside all its larvae enlarged."""
    plate = StoredPlate(recording)
    for stored, poses, camera in with_poses(recording, frames):
        thinned, stack = plate.views(stored, poses)
        zoom = PANEL_PX / max(thinned.shape)
        scaled = np.asarray(cv2.resize(thinned, None, fx=zoom, fy=zoom), thinned.dtype)[:PANEL_PX, :PANEL_PX]
        heads = [complex(pose.x_px, pose.y_px) for pose in poses if pose.valid]
        whole, close_ups = np.zeros((2, PANEL_PX, PANEL_PX, 3), np.uint8)
        whole[: len(scaled), : scaled.shape[1]] = draw_plate(scaled, plate.lanes, heads, zoom / plate.step_px)
        columns = math.ceil(math.sqrt(len(squares := unstack_crops(stack))))
        side = PANEL_PX // columns
        for square, pose in zip(squares, poses, strict=False):
            top, left = (side * index for index in divmod(pose.animal, columns))
            close_ups[top : top + side, left : left + side] = _close_up(square, pose, camera, side)
        caption = f"frame {stored.frame}   {stored.time_s:.3f} s"
        cv2.putText(whole, caption, (8, 21), _FONT, 0.6, _WHITE, 1, cv2.LINE_AA)
        yield np.hstack([whole, close_ups])


def _close_up(square: LaneCrop, pose: Pose, camera: CameraMap, side_px: int) -> Image:
    scaled = cv2.resize(square.pixels, (side_px, side_px), interpolation=cv2.INTER_CUBIC)
    image, zoom = _in_colour(np.asarray(scaled, square.pixels.dtype)), side_px / len(square.pixels)
    parts, corner = outline(pose, camera)._asdict(), (square.x0_px - 0.5, square.y0_px - 0.5)
    draw_lines(image, [(POSE_COLOURS[name], (xy - corner) * zoom - 0.5) for name, xy in parts.items()], 1)
    cv2.putText(image, str(pose.animal), (4, 14), _FONT, 0.45, _WHITE, 1, cv2.LINE_AA)
    return image


def _in_colour(pixels: Grey) -> Image:
    grey = cv2.convertScaleAbs(pixels, alpha=220 / max(int(pixels.max()), 1))
    return np.asarray(cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), np.uint8)


def _point(point: complex) -> tuple[int, int]:
    return round(point.real), round(point.imag)
