"""Whether a depth camera sees an arena, and a mouse in it."""

import time

import numpy as np

from drivers.protocols import Frame
from rig.devices.findings import Finding, Findings
from rig.recording.header import Header
from rig.subjects.mouse.tracker import NO_FLOOR, Mouse
from rig.subjects.pose_meter import FIXED_CAMERA

_MOST_MISSING = 0.05
_COARSEST_MM_PER_PX = 3.0


class DepthCheck:
    def __init__(self, header: Header) -> None:
        self._mouse = Mouse(header)
        self._found: list[bool] = []
        self._tracking_ms: list[float] = []

    def look(self, frame: Frame) -> None:
        began_s = time.perf_counter()
        self._found.append(self._mouse.measure(frame, FIXED_CAMERA)[0].valid)
        self._tracking_ms.append(1e3 * (time.perf_counter() - began_s))

    def findings(self, last: Frame) -> Findings:
        if (arena := self._mouse.tracker.arena) is None:
            yield Finding("failed", NO_FLOOR)
            return
        area_cm2 = arena.floor.sum() * arena.mm_per_px**2 / 100
        text = (
            f"The floor is {arena.distance_mm:.0f} mm away and covers {area_cm2:,.0f} cm2, "
            f"at {arena.mm_per_px:.2f} mm a pixel."
        )
        if arena.mm_per_px > _COARSEST_MM_PER_PX:
            yield Finding("warning", f"{text} That is coarse for a mouse: lower the camera.")
        else:
            yield Finding("ok", text)
        if (missing := np.mean(last.pixels[arena.floor] == 0)) > _MOST_MISSING:
            yield Finding("warning", f"{missing:.0%} of the floor gives no depth. Sand it, or paint it matt.")
        seen = "a mouse is in view" if np.mean(self._found) > 0.5 else "no mouse is in view"
        yield Finding("ok", f"Tracking takes {np.median(self._tracking_ms):.2f} ms a frame, and {seen}.")
