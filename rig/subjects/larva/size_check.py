"""A warning when the pixel size gives the larva an implausible length."""

import statistics
from collections import deque

import numpy as np

from drivers.protocols import Pixels
from rig.bus.messages import Event, Pose
from rig.bus.publisher import Publisher
from rig.subjects.tracker import FrameCheck
from tracking.larva import LarvaTracker
from tracking.larva.anatomy import TAIL_MM

LARVA_MM = 4.0  # of which the tail is TAIL_MM
PLAUSIBLE_MM = (2.6, 6.0)
_POSES_JUDGED = 60
_SELDOM_FOUND = 0.2
# The tracker is sure of a larva over a wider range of sizes than one of these steps.
_TRIED_MM_PER_PX = np.geomspace(0.002, 0.2, 9).tolist()
_WIDEST_VIEW_MM = 250.0
_SURE = 0.9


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
        if pose.valid:
            self._tails_px.append(pose.tail_length_px)
            if len(self._tails_px) == _POSES_JUDGED:
                self._judge(self._tails_px)
        else:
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
                f"long. Check the pixel size: {LARVA_MM / length_px:.2g} would make it the usual 4 mm."
            )
            self._bus.publish(Event(time_s=self._time_s, kind="pixel_size", level="warning", text=text))


def _tail_at_any_size_px(pixels: Pixels) -> float | None:
    sizes = [size for size in _TRIED_MM_PER_PX if size * max(pixels.shape) <= _WIDEST_VIEW_MM]
    poses = [LarvaTracker(size).track(pixels) for size in sizes]
    sure = [pose for pose in poses if pose.valid and pose.quality >= _SURE]
    return max(sure, key=lambda pose: pose.quality).tail_length_px if sure else None
