"""What the console and overlays draw: poses as lines over their frames, and depths in colours of height."""

import cmath
import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose
from tracking.mouse.settings import ALIGNED_MM_PER_PX, ALIGNED_PX
from tracking.pose import PoseStatus, tail_points_px

_SNOUT_MM = 0.7
_EYE_MM = 0.22
_RING_MM = 0.6 * np.column_stack([wave(np.linspace(0, math.tau, 25)) for wave in (np.cos, np.sin)])
BRIGHTEST_MM = 70.0
_BELOW_FLOOR_MM = 8.0
_WALL_GREY = 60


class Outline(NamedTuple):
    """A pose's parts, each as (x, y) rows in whole-frame pixels. What was not measured is NaN."""

    heading: NDArray[np.float64]
    tail: NDArray[np.float64]
    eye_left: NDArray[np.float64]
    eye_right: NDArray[np.float64]
    place: NDArray[np.float64]  # a ring, only where there is no heading to show the place


def outline(pose: Pose, camera: CameraMap) -> Outline:
    """The lines of whatever was measured of a pose."""
    heading_deg = camera.to_image_heading_deg(pose.heading_deg, (pose.x_px, pose.y_px))
    left = -1.0 if camera.mirrored else 1.0  # the sign, on screen, of a turn to the fish's left

    def line(x_px: float, y_px: float, angle_deg: float, from_mm: float, to_mm: float) -> NDArray[np.float64]:
        direction = (math.cos(math.radians(angle_deg)), -math.sin(math.radians(angle_deg)))
        return np.array([x_px, y_px]) + np.outer([from_mm, to_mm], direction) / camera.mm_per_px

    def eye(x_px: float, y_px: float, turn_deg: float) -> NDArray[np.float64]:
        return line(x_px, y_px, heading_deg + left * turn_deg, -_EYE_MM, _EYE_MM)

    base_px, tail_deg = (pose.tail_base_x_px, pose.tail_base_y_px), left * np.array(pose.tail_deg)
    return Outline(
        heading=line(pose.x_px, pose.y_px, heading_deg, 0.0, _SNOUT_MM),
        tail=tail_points_px(*base_px, heading_deg, tail_deg, pose.tail_length_px),
        eye_left=eye(pose.eye_left_x_px, pose.eye_left_y_px, -pose.eye_left_deg),
        eye_right=eye(pose.eye_right_x_px, pose.eye_right_y_px, pose.eye_right_deg),
        place=(_RING_MM if math.isnan(heading_deg) else _RING_MM[:0]) / camera.mm_per_px
        + (pose.x_px, pose.y_px),
    )


def status_text(pose: Pose) -> str:
    """The name of a pose's status, or the number of one that is a plug-in's own."""
    names = {int(each): each.name.lower().replace("_", " ") for each in PoseStatus}
    return names.get(pose.status, f"status {pose.status}")


def confidences_text(pose: Pose) -> str:
    """Such as "head 0.93, no eyes, tail 0.71". It leaves out what is unknown, or follows from the status."""
    parts = {"head": pose.head_confidence} if pose.has_place else {}
    if pose.valid:
        parts |= {"eyes": pose.eye_confidence, "tail": pose.tail_confidence}
    known = {name: value for name, value in parts.items() if not math.isnan(value)}
    return ", ".join(f"{name} {value:.2f}" if value else f"no {name}" for name, value in known.items())


def heights_rgb(heights_mm: NDArray[Any]) -> NDArray[np.uint8]:
    """Heights above the floor, (height, width), as an RGB image that is yellow from BRIGHTEST_MM."""
    levels = np.clip((heights_mm + _BELOW_FLOOR_MM) * (255 / (BRIGHTEST_MM + _BELOW_FLOOR_MM)), 0, 255)
    return np.ascontiguousarray(cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_VIRIDIS)[..., ::-1])


def depth_rgb(depth_mm: NDArray[Any]) -> NDArray[np.uint8]:
    """A depth frame in RGB, by height above the floor at its middle. Walls are grey, the unseen black."""
    height, width = depth_mm.shape
    middle = depth_mm[height // 4 : height - height // 4 : 4, width // 4 : width - width // 4 : 4]
    floor_mm = np.percentile(middle[middle > 0], 70) if middle.any() else 0.0
    heights_mm = floor_mm - depth_mm.astype(np.float32)
    colours = heights_rgb(heights_mm)
    colours[heights_mm > 1.4 * BRIGHTEST_MM] = _WALL_GREY
    colours[(depth_mm == 0) | (heights_mm < -BRIGHTEST_MM)] = 0
    return colours


def body_lines(pose: Pose, aligned: NDArray[Any] | None, camera: CameraMap) -> list[NDArray[np.float64]]:
    """The crop's outline, and a line from the centre to the head: (x, y) rows in whole-frame pixels."""
    if aligned is None or not (pose.valid and aligned.any()):
        return []
    contours = cv2.findContours((aligned > 0).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    edge = max(contours, key=cv2.contourArea)[:, 0] - (ALIGNED_PX - 1) / 2
    outline = edge[:, 0] + 1j * edge[:, 1] * (-1 if camera.mirrored else 1)
    turn = cmath.exp(-1j * math.radians(camera.to_image_heading_deg(pose.heading_deg)))
    lines = (
        complex(pose.x_px, pose.y_px) + line * turn * ALIGNED_MM_PER_PX / camera.mm_per_px
        for line in (np.append(outline, outline[0]), np.array([0, outline.real.max() + 5]))
    )
    return [np.column_stack([line.real, line.imag]) for line in lines]
