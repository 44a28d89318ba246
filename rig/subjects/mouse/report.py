"""What a mouse did: its speed and size over time, and a sample of its aligned crops."""

import numpy as np

from rig.colours import BLUE
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb
from rig.subjects.drawing import BRIGHTEST_MM, heights_rgb

_MOST_POINTS = 20_000
_CROPS = 8
_MEASURES = {"speed_mm_s": "speed (mm/s)", "height_mm": "height (mm)", "length_mm": "length (mm)"}


def body_sections(recording: Recording) -> list[Section]:
    """Speed, height and length over time, and a few aligned crops."""
    bodies = recording.table("bodies")
    shown = bodies.iloc[:: len(bodies) // _MOST_POINTS + 1]
    figure, rows = new_figure(len(_MEASURES), 1, 4.5, sharex=True)
    for axes, (column, name) in zip(rows, _MEASURES.items(), strict=True):
        axes.plot(shown["time_s"], shown[column], color=rgb(BLUE), linewidth=0.7)
        axes.set_ylabel(name)
    rows[-1].set_xlabel("time (s)")
    page = [Section("Speed and size", "Height is the mean over the back, so a rear is a peak.", figure)]
    if count := recording.count("video/aligned"):
        chosen = slice(0, None, -(-count // _CROPS))
        figure, cells = new_figure(1, _CROPS, 1.5)
        times_s = recording.columns("video/aligned", "time_s", rows=chosen)["time_s"]
        for axes, crop, time_s in zip(cells, recording.aligned(chosen), times_s, strict=False):
            axes.imshow(heights_rgb(crop.astype(np.float32)))
            axes.set_title(f"{time_s:.1f} s", fontsize="small")
        for axes in cells:
            axes.set_axis_off()
        text = f"The head should point right. Yellow is {BRIGHTEST_MM:g} mm above the floor."
        page.append(Section("Aligned crops", text, figure))
    return page
