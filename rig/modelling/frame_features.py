"""What the rig can give a model of frames, and the rules that live and stored frames share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.bus.messages import Pose
from rig.recording.layout import TAIL_COLUMNS

Floats = NDArray[np.float64]

ALIGNED = "aligned"  # as a model's only feature, the pixels of a mouse's aligned crop
POSTURE = ("eye_left_deg", "eye_right_deg", *TAIL_COLUMNS)
_RATE_TOLERANCE = 0.02


def posture_places(features: Sequence[str]) -> list[int] | None:
    """Where each feature is in `posture_of`. None if they are not all angles of a fish's posture."""
    return [POSTURE.index(name) for name in features] if set(features) <= set(POSTURE) else None


def posture_of(pose: Pose) -> Floats:
    """The 22 angles of a pose in degrees: left eye, right eye, then the tail."""
    return np.array([pose.eye_left_deg, pose.eye_right_deg, *pose.tail_deg])


def same_rate(fps: float, other_fps: float) -> bool:
    """Whether two frame rates agree to 2%."""
    return abs(fps - other_fps) <= _RATE_TOLERANCE * other_fps


def follows(frames_on: Any, seconds_on: Any, fps: float) -> Any:
    """Whether no frame was dropped in a step. A count may skip in a thinned table, and a clock may jitter."""
    return (frames_on == 1) | ((seconds_on > 0) & (seconds_on < 1.5 / fps))
