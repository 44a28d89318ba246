"""Figures of a recording's poses."""

import numpy as np
import pandas as pd

from rig.colours import GREY, POSE_COLOURS, VERMILION
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording
from rig.report.page import Section, colour_of, new_figure, rgb

_MOST_POINTS = 50_000
_EXCERPT_S = 10.0


def path_section(recording: Recording) -> Section:
    """Each animal's path, and the share of frames with a pose over time."""
    poses = pd.DataFrame(recording.columns("poses", "time_s", "animal", "valid", "x_mm", "y_mm"))
    figure, (path, tracked) = new_figure(1, 2, 4.0)
    for _, own in poses.groupby("animal"):
        shown = own.iloc[:: len(poses) // _MOST_POINTS + 1]
        path.plot(shown["x_mm"], shown["y_mm"], linewidth=0.7)
        start = own.dropna(subset="x_mm").head(1)
        path.plot(start["x_mm"], start["y_mm"], "o", color="black", markersize=4)
    path.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal", adjustable="datalim")
    frames, edges = np.histogram(poses["time_s"], bins=min(100, len(poses) // 5 + 1))
    is_place_alone = poses["x_mm"].notna() & ~poses["valid"]
    for rows, alpha in ((poses["valid"] | is_place_alone, 0.4), (poses["valid"], 1.0)):
        shares = np.histogram(poses["time_s"][rows], edges)[0] / np.maximum(frames, 1)
        tracked.stairs(100 * shares, edges, fill=True, color=rgb(GREY), alpha=alpha)
    tracked.set(xlabel="time (s)", ylabel="frames tracked (%)", ylim=(0, 100))
    pale = " Pale bars are frames with a place alone." if is_place_alone.any() else ""
    return Section("Path and tracking", "The path starts at the dot." + pale, figure)


def excerpt_section(recording: Recording) -> Section:
    """The first larva's heading, eyes and tail, around its middle bout."""
    poses, bouts = pd.DataFrame(recording.columns("poses", "time_s", "animal")), recording.bouts
    animal = (bouts if len(bouts) else poses)["animal"].iloc[0]
    bouts = bouts[bouts["animal"] == animal]
    middle_s = bouts["onset_s"].iloc[len(bouts) // 2] if len(bouts) else _EXCERPT_S / 2
    start_s = max(middle_s - _EXCERPT_S / 2, poses["time_s"].min())
    rows = np.flatnonzero(poses["time_s"].between(start_s, start_s + _EXCERPT_S))
    shown = pd.DataFrame(recording.columns("poses", rows=slice(rows[0], rows[-1] + 1)))
    shown = shown[(shown["animal"] == animal) & shown["time_s"].between(start_s, start_s + _EXCERPT_S)]
    figure, (heading, eyes, tail) = new_figure(3, 1, 4.5, sharex=True)
    turned = shown["heading_deg"].dropna()
    unwrapped = pd.Series(np.unwrap(turned, period=360), turned.index).reindex(shown.index)
    heading.plot(shown["time_s"], unwrapped, color=rgb(VERMILION))
    for side in ("left", "right"):
        colour = 0.8 * np.array(rgb(POSE_COLOURS[f"eye_{side}"]))
        eyes.plot(shown["time_s"], shown[f"eye_{side}_deg"], color=colour, label=side)
    eyes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    tail.plot(shown["time_s"], shown[TAIL_COLUMNS[10:]].mean(axis=1), color=rgb(POSE_COLOURS["tail"]))
    inside = bouts[bouts["onset_s"].between(start_s, start_s + _EXCERPT_S)]
    for axes, name in ((heading, "heading (°)"), (eyes, "vergence (°)"), (tail, "rear of tail (°)")):
        axes.set_ylabel(name)
        for onset_s, offset_s, label in inside[["onset_s", "offset_s", "bout_type"]].to_numpy():
            axes.axvspan(onset_s, offset_s, color=colour_of(label), alpha=0.3, linewidth=0)
    tail.set_xlabel("time (s)")
    return Section("An excerpt", "Bouts are shaded in the colours of their types.", figure)
