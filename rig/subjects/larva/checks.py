"""Warnings when the pixel size gives the larva an implausible length, or it is out of focus."""

import math
import statistics
from collections import deque

import numpy as np

from drivers.protocols import Pixels
from rig.bus.messages import Event, Pose
from rig.bus.publisher import Publisher
from rig.subjects.tracker import FrameCheck
from tracking.larva import LarvaTracker
from tracking.larva.anatomy import TAIL_MM
from tracking.larva.finder import find_larvae
from tracking.larva.focus import FocusJudge, edge_width_mm
from tracking.larva.tracker import checked

LARVA_MM = 4.0  # of which the tail is TAIL_MM
PLAUSIBLE_MM = (2.6, 6.0)
_POSES_JUDGED = 60
_SELDOM_FOUND = 0.2
# The tracker is sure of a larva over a wider range of sizes than one of these steps.
_TRIED_MM_PER_PX = np.geomspace(0.002, 0.2, 9).tolist()
_WIDEST_VIEW_MM = 250.0
_SURE = 0.9
_DOUBT_INTERVAL_S = 1.0  # one meeting of two larvae gets one warning
_FOCUS_INTERVAL_S = 0.25
_STILL_MM_S = 3.0  # in the frame. Any faster, and motion would blur it too


class SizeCheck(FrameCheck):
    """Judges the first poses. Where there are hardly any, it tries other pixel sizes once the run is over."""

    def __init__(self, mm_per_px: float, bus: Publisher) -> None:
        self._mm_per_px, self._bus = mm_per_px, bus
        self._tails_px: list[float] = []
        self._empty: deque[Pixels] = deque(maxlen=3)
        self._misses = 0
        self._time_s = 0.0

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Collect the tail's length, or a few of the frames with no pose."""
        if len(self._tails_px) >= _POSES_JUDGED:
            return
        self._time_s = pose.time_s
        if pose.valid and math.isfinite(pose.tail_deg[-1]):  # else its length is only assumed
            self._tails_px.append(pose.tail_length_px)
            if len(self._tails_px) == _POSES_JUDGED:
                self._judge(self._tails_px)
        elif not pose.valid:
            self._misses += 1
            if self._misses.bit_count() == 1:  # ever more seldom, and spread over a run of any length
                self._empty.append(pixels.copy())

    def finish(self) -> None:
        """Judge a run that ended with too few poses."""
        found = len(self._tails_px)
        if found >= _POSES_JUDGED:
            return
        if found > _SELDOM_FOUND * self._misses:
            self._judge(self._tails_px)
        elif self._empty:
            tails_px = [tail_px for pixels in self._empty if (tail_px := _tail_at_any_size_px(pixels))]
            if len(tails_px) > len(self._empty) / 2:
                self._judge(tails_px, "Hardly any frame has a pose. ")

    def _judge(self, tails_px: list[float], preface: str = "") -> None:
        length_px = statistics.median(tails_px) * LARVA_MM / TAIL_MM
        length_mm = length_px * self._mm_per_px
        if length_mm < PLAUSIBLE_MM[0] or length_mm > PLAUSIBLE_MM[1]:
            text = (
                f"{preface}At {self._mm_per_px:g} mm a pixel, the larva in view would be {length_mm:.3g} mm "
                f"long. Check the pixel size: {LARVA_MM / length_px:.2g} would make it the usual 4 mm "
                "(--mm-per-px, or camera.mm_per_px)."
            )
            self._bus.publish(Event(time_s=self._time_s, kind="pixel_size", level="warning", text=text))


def _tail_at_any_size_px(pixels: Pixels) -> float | None:
    sizes = [size for size in _TRIED_MM_PER_PX if size * max(pixels.shape) <= _WIDEST_VIEW_MM]
    poses = [LarvaTracker(size).track(pixels) for size in sizes]
    sure = [pose for pose in poses if pose.valid and pose.quality >= _SURE]
    return max(sure, key=lambda pose: pose.quality).tail_length_px if sure else None


class FocusCheck(FrameCheck):
    """Judges the sharpness of the eyes a few times a second, and says when focus is lost or regained."""

    def __init__(self, mm_per_px: float, bus: Publisher) -> None:
        self._mm_per_px, self._bus = mm_per_px, bus
        self._judge = FocusJudge(mm_per_px)
        self._last: Pose | None = None
        self._judged_s = -math.inf

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Measure the blur if that is due and the larva is still, and publish a change."""
        last, self._last = self._last, pose
        if last is None or pose.time_s - self._judged_s < _FOCUS_INTERVAL_S:
            return
        moved_mm = math.hypot(pose.x_px - last.x_px, pose.y_px - last.y_px) * self._mm_per_px
        is_still = moved_mm < _STILL_MM_S * min(pose.time_s - last.time_s, 0.05)
        left_px = complex(pose.eye_left_x_px, pose.eye_left_y_px)
        eyes_px = (left_px + complex(pose.eye_right_x_px, pose.eye_right_y_px)) / 2
        if not (is_still and math.isfinite(abs(eyes_px))):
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


class CompanyCheck(FrameCheck):
    """Looks for other larvae now and then, so that the tracker keeps to its own, and warns of them."""

    def __init__(self, tracker: LarvaTracker, bus: Publisher) -> None:
        self._tracker, self._bus = tracker, bus
        self._has_warned, self._changes, self._doubted_s = False, 0, -math.inf

    def observe(self, pixels: Pixels, pose: Pose) -> None:
        """Survey a part of the frame if that is due, and publish what has become known."""
        others, (height, width) = self._tracker.bystanders, pixels.shape
        if box := others.survey_box(complex(width - 1, height - 1) * self._tracker.mm_per_px):
            frame = self._tracker.frame_of(checked(pixels))
            # The finder takes longer than a fast camera's frame, so empty water is not shown to it.
            if others.others or self._tracker.may_hold_another(frame, box):
                others.take(find_larvae(frame, box), box)
        if others.most_in_view == 1:
            return
        if not self._has_warned:
            self._has_warned = True
            self._bus.publish(too_many_event(pose.time_s, others.most_in_view, 1))
        if others.changes > self._changes and pose.time_s - self._doubted_s > _DOUBT_INTERVAL_S:
            self._doubted_s = pose.time_s
            text = "From here the followed larva may be another one, so its poses have a new sequence."
            self._bus.publish(Event(time_s=pose.time_s, kind="identity_unsure", level="warning", text=text))
        self._changes = others.changes


def too_many_event(time_s: float, seen: int, declared: int) -> Event:
    """The warning that more larvae are in view than `tracking.animals` says."""
    text = (
        f"There seem to be at least {seen} larvae in view, but tracking.animals is {declared}, so the "
        "others are left out. To track them all under a fixed camera, set it to their number."
    )
    return Event(time_s=time_s, kind="too_many_larvae", level="warning", text=text)
