"""The part of a recording's page that sets a plate's lanes side by side."""

from typing import Any

import numpy as np
import pandas as pd

from rig.colours import SKY
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb

_MOST_POINTS = 2000  # of each lane


def lanes_section(recording: Recording, animals: list[dict[str, Any]]) -> Section:
    """Each larva's place along its lane over time, and a table of the summary's `animals`."""
    poses = pd.DataFrame(recording.columns("poses", "time_s", "animal", "along_mm"))
    lanes = recording.settings.lanes.outlines
    length_mm = max(lane.length_px for lane in lanes) * recording.settings.camera.mm_per_px
    columns = 4 if len(lanes) <= 24 else 12
    rows = -(-len(lanes) // columns)
    figure, axes = new_figure(rows, columns, 0.6 + 1.3 * rows, sharex=True, sharey=True, squeeze=False)
    for each, plot in zip(animals, axes.flat, strict=False):
        own = poses[poses["animal"] == each["animal"]]
        shown = own.iloc[:: len(own) // _MOST_POINTS + 1]
        plot.plot(shown["time_s"], shown["along_mm"], color=0.8 * np.array(rgb(SKY)), linewidth=1)
        plot.set_title(f"{each['animal']} {each['id']}", parse_math=False, fontsize="small")
        plot.set_ylim(0, length_mm)
    for plot in axes.flat[len(animals) :]:
        plot.set_visible(False)
    figure.supxlabel("time (s)", fontsize="medium")
    figure.supylabel("along the lane (mm)", fontsize="medium")
    table = pd.DataFrame(animals).rename(columns={"animal": "lane"})
    table["tracked (%)"] = (100 * table.pop("valid_fraction")).round(1)
    table["placed (%)"] = (100 * table.pop("placed_fraction")).round(1)
    table = table.drop(columns=[name for name in ("well", "genotype") if not table[name].any()])
    table["mean place (mm)"] = table["lane"].map(poses.groupby("animal")["along_mm"].mean()).round(1)
    text = "An upright lane starts at its lower end, and any other at its left."
    return Section("Lanes", text, figure, table)
