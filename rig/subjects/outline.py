"""A pose as lines to draw over its frame."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.camera_map import CameraMap
from rig.bus.messages import Pose
from tracking.pose import tail_points_px

_SNOUT_MM = 0.7
_EYE_MM = 0.22


class Outline(NamedTuple):
    """A pose's parts, each as (x, y) rows in whole-frame pixels. What was not measured is NaN."""

    heading: NDArray[np.float64]
    tail: NDArray[np.float64]
    eye_left: NDArray[np.float64]
    eye_right: NDArray[np.float64]


def outline(pose: Pose, camera: CameraMap) -> Outline:
    """The lines of a pose's heading, tail and eyes."""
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
    )
