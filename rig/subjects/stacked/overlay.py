"""The overlay video of several larvae."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import cv2
import numpy as np

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose
from rig.colours import POSE_COLOURS, VERMILION
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.drawing import outline
from rig.subjects.lane_crops import Grey, LaneCrop, unstack_crops
from rig.subjects.overlay import PANEL_PX, Image, draw_lines, with_poses
from rig.subjects.stacked.stored import StoredStack

_FONT, _WHITE = cv2.FONT_HERSHEY_SIMPLEX, (255, 255, 255)


def stack_overlay(
    recording: Recording,
    frames: Iterable[StoredPicture],
    draw: Callable[[Grey, Sequence[Pose], float], Image],
) -> Iterator[Image]:
    """For each frame, the arena beside all its larvae enlarged.

    `draw` marks the poses on a copy of the frame, and is told its size over the frame's.
    """
    video = StoredStack(recording)
    for stored, poses, camera in with_poses(recording, frames):
        thinned, stack = video.views(stored, poses)
        zoom = PANEL_PX / max(thinned.shape)
        scaled = np.asarray(cv2.resize(thinned, None, fx=zoom, fy=zoom), thinned.dtype)[:PANEL_PX, :PANEL_PX]
        whole, close_ups = np.zeros((2, PANEL_PX, PANEL_PX, 3), np.uint8)
        whole[: len(scaled), : scaled.shape[1]] = draw(scaled, poses, zoom / video.step_px)
        columns = math.ceil(math.sqrt(len(squares := unstack_crops(stack))))
        side = PANEL_PX // columns
        for square, pose in zip(squares, poses, strict=False):
            top, left = (side * index for index in divmod(pose.animal, columns))
            close_ups[top : top + side, left : left + side] = _close_up(square, pose, camera, side)
        caption = f"frame {stored.frame}   {stored.time_s:.3f} s"
        cv2.putText(whole, caption, (8, 21), _FONT, 0.6, _WHITE, 1, cv2.LINE_AA)
        yield np.hstack([whole, close_ups])


def draw_numbers(pixels: Grey, poses: Sequence[Pose], zoom: float) -> Image:
    """The frame with a ring and a number at each head. `zoom` is the size of `pixels` over the frame's."""
    image = in_colour(pixels)
    for pose in (each for each in poses if each.has_place):
        x, y = round(pose.x_px * zoom), round(pose.y_px * zoom)
        cv2.circle(image, (x, y), 10, VERMILION, 1, cv2.LINE_AA)
        for ink, thickness in (((0, 0, 0), 3), (_WHITE, 1)):
            cv2.putText(image, str(pose.animal), (x + 10, y - 8), _FONT, 0.5, ink, thickness, cv2.LINE_AA)
    return image


def _close_up(square: LaneCrop, pose: Pose, camera: CameraMap, side_px: int) -> Image:
    scaled = cv2.resize(square.pixels, (side_px, side_px), interpolation=cv2.INTER_CUBIC)
    image, zoom = in_colour(np.asarray(scaled, square.pixels.dtype)), side_px / len(square.pixels)
    parts, corner = outline(pose, camera)._asdict(), (square.x0_px - 0.5, square.y0_px - 0.5)
    draw_lines(image, [(POSE_COLOURS[name], (xy - corner) * zoom - 0.5) for name, xy in parts.items()], 1)
    cv2.putText(image, str(pose.animal), (4, 14), _FONT, 0.45, _WHITE, 1, cv2.LINE_AA)
    return image


def in_colour(pixels: Grey) -> Image:
    """A grey image as RGB, with its brightest pixel a little under white."""
    grey = cv2.convertScaleAbs(pixels, alpha=220 / max(int(pixels.max()), 1))
    return np.asarray(cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), np.uint8)
