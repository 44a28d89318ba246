"""Leaves out the parts of a pose that another larva lies across: they could be that larva's."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM
from tracking.pose import TAIL_ANGLES, ImagePose, PoseStatus, unmeasured

_TAIL_CLEAR_MM, _EYES_CLEAR_MM, _HEAD_CLEAR_MM = 0.3, 0.5, 0.45  # from the other's midline
_APART_MM = 8.0  # of two heads, whose tails then cannot meet
_HEAD_MM = np.linspace(0.4 * TRUNK_MM, -0.6 * TRUNK_MM, 5)  # ahead of the head centre, from the eyes back
_THICK = len(_HEAD_MM) + 3  # points of a midline that lie in the head and trunk

Points = NDArray[np.complex128]


def without_contacts(poses: list[ImagePose], mm_per_px: float) -> list[ImagePose]:
    """The poses of one frame, with NaN for what touches another larva."""
    places = [complex(pose.x_px, pose.y_px) * mm_per_px for pose in poses]
    neighbours = [
        [other for other, there in enumerate(places) if other != own and abs(here - there) < _APART_MM]
        for own, here in enumerate(places)
    ]
    lines = {own: _midline(poses[own], places[own], mm_per_px) for own, near in enumerate(neighbours) if near}
    return [
        _cleared(pose, lines[own], np.array([lines[other] for other in near]))
        if near and pose.valid
        else pose
        for own, (pose, near) in enumerate(zip(poses, neighbours, strict=True))
    ]


def _midline(pose: ImagePose, place: complex, mm_per_px: float) -> Points:
    """Points from the eyes to the tail's tip, in mm. A tail is taken to run straight on where it was lost."""
    if not pose.valid:
        return np.full(len(_HEAD_MM) + TAIL_ANGLES, place)
    heading = math.radians(pose.heading_deg)
    head = place + _HEAD_MM * complex(math.cos(heading), -math.sin(heading))
    measured = np.radians(pose.tail_deg[np.isfinite(pose.tail_deg)])
    bends = np.full(TAIL_ANGLES, measured[-1] if len(measured) else 0.0)
    bends[: len(measured)] = measured
    length_mm = pose.tail_length_px * mm_per_px if math.isfinite(pose.tail_length_px) else TAIL_MM
    tail = head[-1] - np.cumsum(np.exp(1j * (bends - heading))) * (length_mm / TAIL_ANGLES)
    return np.concatenate([head, tail])


def _cleared(pose: ImagePose, own: Points, others: Points) -> ImagePose:
    apart_mm = np.abs(own[:, None, None] - others)
    if apart_mm.min() >= _EYES_CLEAR_MM:
        return pose
    if apart_mm[: len(_HEAD_MM), :, :_THICK].min() < _HEAD_CLEAR_MM:
        return unmeasured(PoseStatus.PLACE_ONLY, pose.x_px, pose.y_px, pose.head_confidence)
    nearest_mm = apart_mm.min(axis=(1, 2))
    if nearest_mm[0] < _EYES_CLEAR_MM:
        pose = replace(pose, eye_left_deg=math.nan, eye_right_deg=math.nan, eye_confidence=0.0)
    if (touching := nearest_mm[len(_HEAD_MM) :] < _TAIL_CLEAR_MM).any():
        clear = max(int(touching.argmax()) - 1, 0)  # smoothing spreads the error to the segment before
        tail_deg = np.where(np.arange(TAIL_ANGLES) < clear, pose.tail_deg, np.nan)
        pose = replace(
            pose, tail_deg=tail_deg, tail_confidence=min(pose.tail_confidence, clear / TAIL_ANGLES)
        )
    return pose
