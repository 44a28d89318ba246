"""A head-fixed larva's tail and eyes over a whole recording."""

import pandas as pd

from rig.colours import POSE_COLOURS
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb

_MOST_BINS = 2000


def traces_section(recording: Recording) -> Section:
    """The range of the tail's bend and of each eye's angle, in up to 2,000 stretches of time."""
    rear = TAIL_COLUMNS[10::3]
    poses = pd.DataFrame(recording.columns("poses", "time_s", "eye_left_deg", "eye_right_deg", *rear))
    poses["tail_deg"] = poses[rear].mean(axis=1)
    # Thinning would miss beats, so each stretch is drawn from its least to its greatest.
    stretches = poses.groupby(poses.index // (len(poses) // _MOST_BINS + 1))
    low, high = stretches.min(), stretches.max()
    figure, (tail, eyes) = new_figure(2, 1, 3.6, sharex=True)
    for axes, part in ((tail, "tail"), (eyes, "eye_left"), (eyes, "eye_right")):
        colour, column = [0.8 * each for each in rgb(POSE_COLOURS[part])], f"{part}_deg"
        axes.fill_between(
            low["time_s"], low[column], high[column], color=colour, label=part.removeprefix("eye_")
        )
    for axes, columns in ((tail, ["tail_deg"]), (eyes, ["eye_left_deg", "eye_right_deg"])):
        if poses[columns].isna().all(axis=None):
            axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    tail.set_ylabel("rear of tail (°)")
    eyes.set(xlabel="time (s)", ylabel="vergence (°)")
    eyes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return Section("Tail and eyes", "Left is positive for the tail, and inwards for an eye.", figure)
