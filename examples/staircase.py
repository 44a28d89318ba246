"""A protocol that adapts: it looks for the smallest looming disc that the fish escapes from.

beastrig run --set protocol.script=examples/staircase.py
"""

import math

from rig import Step
from rig.stimuli import Loom


def protocol():
    size_mm = 24.0
    for _ in range(4):
        rested = yield Step(name="rest", show="white", duration_s=2)
        start_mm = (rested.pose.x_mm, rested.pose.y_mm)

        def escape(pose, start_mm=start_mm):
            return math.dist((pose.x_mm, pose.y_mm), start_mm) > 8

        loom = Loom(locked="start", y_mm=4, end_mm=size_mm)
        trial = yield Step(
            name=f"{size_mm:g} mm", trial=True, show=["white", loom], duration_s=1.5, until=escape
        )
        size_mm *= 0.5 if trial.ended_by == "escape" else 1.5
