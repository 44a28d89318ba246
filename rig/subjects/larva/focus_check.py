"""A warning when the larva leaves the focal plane, and a note when it is back."""

import math

from drivers.protocols import Pixels
from rig.bus.messages import Event, Pose
from rig.bus.publisher import Publisher
from rig.subjects.tracker import FrameCheck
from tracking.larva.focus import FocusJudge, edge_width_mm

_INTERVAL_S = 0.25
_STILL_MM_S = 3.0  # in the frame. Any faster, and motion would blur it too


class FocusCheck(FrameCheck):
    """Judges the sharpness of the eyes a few times a second."""

    def __init__(self, mm_per_px: float, bus: Publisher) -> None:
        self._mm_per_px, self._bus = mm_per_px, bus
        self._judge = FocusJudge(mm_per_px)
        self._last: Pose | None = None
        self._judged_s = -math.inf

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Measure the blur if that is due and the larva is still, and publish a change."""
        last, self._last = self._last, pose
        if last is None or pose.time_s - self._judged_s < _INTERVAL_S:
            return
        moved_mm = math.hypot(pose.x_px - last.x_px, pose.y_px - last.y_px) * self._mm_per_px
        eyes_px = (
            complex(pose.eye_left_x_px + pose.eye_right_x_px, pose.eye_left_y_px + pose.eye_right_y_px) / 2
        )
        if not (
            moved_mm < _STILL_MM_S * min(pose.time_s - last.time_s, 0.05) and math.isfinite(abs(eyes_px))
        ):
            return
        self._judged_s, was_blurred = pose.time_s, self._judge.is_blurred
        self._judge.add(edge_width_mm(pixels, eyes_px, self._mm_per_px))
        if self._judge.is_blurred and not was_blurred:
            text = (
                f"The larva is out of focus, by a blur of {self._judge.blur_mm:.2f} mm, so its eyes and "
                "tail are measured less well. Focus again, close the aperture, or use shallower water."
            )
            self._bus.publish(Event(time_s=pose.time_s, kind="out_of_focus", level="warning", text=text))
        elif was_blurred and not self._judge.is_blurred:
            self._bus.publish(Event(time_s=pose.time_s, kind="in_focus", text="The larva is in focus."))
