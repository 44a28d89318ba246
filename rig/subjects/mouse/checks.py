"""Whether a depth camera sees an arena, and a mouse in it."""

import numpy as np

from rig.devices.findings import Finding, Findings
from rig.subjects.kinds import CameraSample
from rig.subjects.mouse.tracker import NO_FLOOR, DepthTracker

_MOST_MISSING = 0.05
_COARSEST_MM_PER_PX = 3.0


def depth_findings(sample: CameraSample) -> Findings:
    """The floor's distance, area and holes, and whether a mouse is in view."""
    assert isinstance(sample.tracker, DepthTracker)
    if (arena := sample.tracker.tracker.arena) is None:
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
    if (missing := np.mean(sample.last_frame.pixels[arena.floor] == 0)) > _MOST_MISSING:
        yield Finding("warning", f"{missing:.0%} of the floor gives no depth. Sand it, or paint it matt.")
    yield sample.tracking_finding(f"{'a' if sample.animals_in_view > 0.5 else 'no'} mouse is in view")
