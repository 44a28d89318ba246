"""The figures of a bout-type model: enough to tell what each class is, and name it."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke

from models.bout_types.model import BoutType, BoutTypes, Span
from models.bout_types.vectors import SAMPLES, Floats
from rig.modelling.model_file import ModelFile
from rig.report.page import Section, colour_of, new_figure

Palette = dict[str, tuple[float, ...]]
TIMES_MS = np.arange(SAMPLES) * 1000 / 60
PANELS_ACROSS = 6


def sections(file: ModelFile) -> list[Section]:
    """The map of bouts, then the mean posture of each class and type."""
    model: BoutTypes = file.model.types
    palette: Palette = {name: colour_of(name) for name in model.class_names}
    by_class = {
        name: [each for cluster, each in model.types if cluster.name == name] for name in model.class_names
    }
    by_type = {name: [each] for name, (_, each) in zip(model.type_names, model.types, strict=True)}
    type_colours = [palette[cluster.name] for cluster, _ in model.types]
    eyes = "the eye on the side of the turn (solid), the other eye (dashed), and " * model.uses_eyes
    turns = "" if model.uses_heading else " No turns were measured, so the tail's bend stands in for them."
    return [
        Section(
            "The map",
            "Each point is a bout, placed by t-SNE near those of similar posture. Thin lines are the "
            "watershed of their density, and thick lines part the classes. The axes have no units.",
            _map(model, palette),
        ),
        Section(
            "Classes",
            f"Mean postures, with every bout mirrored to the left: {eyes}the tail's angle from base (pale) "
            "to tip (dark). Beats that are out of step cancel in a mean. To rename or merge classes: "
            "beastrig rename MODEL OLD=NEW",
            _postures(by_class, list(palette.values()), model.uses_eyes),
            _class_table(model),
        ),
        Section(
            "Types",
            "Each class is split by the size of the turn, then by the tail's change, and each type has a "
            f"left and a right form. The table gives these limits, then medians.{turns}",
            _postures(by_type, type_colours, model.uses_eyes),
            _type_table(model),
        ),
    ]


def _map(model: BoutTypes, palette: Palette) -> Any:
    figure, axes = new_figure(height_in=6.5)
    basins, points = np.array(model.map.basins), np.array(model.map.points)
    basins[[0, -1]] = basins[:, [0, -1]] = -1  # closes the outlines that reach the edge
    classes = np.array([model.class_names.index(cluster.name) for cluster in model.clusters])
    regions = np.where(basins < 0, -1, classes[model.map.cluster_of_basin][basins])
    for grid, width, colour in ((basins, 0.4, "0.6"), (regions, 1.2, "0.15")):
        x, y = np.nonzero(grid[1:] != grid[:-1])
        axes.vlines((x + 1) / len(grid), y / len(grid), (y + 1) / len(grid), colour, linewidth=width)
        x, y = np.nonzero(grid[:, 1:] != grid[:, :-1])
        axes.hlines((y + 1) / len(grid), x / len(grid), (x + 1) / len(grid), colour, linewidth=width)
    for number, name in enumerate(cluster.name for cluster in model.clusters):
        own = points[points[:, 2] == number, :2]
        if len(own):
            size = float(np.clip(12_000 / len(points), 3, 16))
            axes.scatter(*own.T, s=size, color=palette[name], linewidths=0, zorder=0)
            middle = own[np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()]
            halo = [withStroke(linewidth=3, foreground="white")]
            axes.text(*middle, name, ha="center", va="center", weight="bold", path_effects=halo)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return figure


def _postures(groups: dict[str, list[BoutType]], shades: list[tuple[float, ...]], with_eyes: bool) -> Any:
    across, stacked = min(len(groups), PANELS_ACROSS), 1 + with_eyes
    rows = math.ceil(len(groups) / across) * stacked
    figure, grid = new_figure(rows, across, 0.5 + 1.25 * rows, squeeze=False, sharex=True)
    for axes in grid.flat:
        axes.set_visible(False)
    for index, ((name, types), colour) in enumerate(zip(groups.items(), shades, strict=True)):
        row, column = divmod(index, across)
        panels, posture_deg = grid[row * stacked : (row + 1) * stacked, column], _mean_posture_deg(types)
        panels[0].set_title(name if len(name) <= 20 else f"{name[:12]}…{name[-7:]}", fontsize=9)
        if with_eyes:
            panels[0].plot(TIMES_MS, posture_deg[:, 0], color=colour)
            panels[0].plot(TIMES_MS, posture_deg[:, 1], color=colour, linestyle="--")
        for angle, grey in zip((6, 11, 16, 21), ("0.8", "0.6", "0.35", "0"), strict=True):
            panels[-1].plot(TIMES_MS, posture_deg[:, angle], color=grey, linewidth=1)
        for axes, first, part in zip(panels, grid[:stacked, 0], ("eyes", "tail")[-stacked:], strict=True):
            axes.set_visible(True)
            axes.sharey(first)
            axes.tick_params(labelleft=column == 0)
            axes.set_ylabel("" if column else f"{part} (°)")
    for axes in grid[:stacked, 0]:
        axes.autoscale()
    figure.supxlabel("time from onset (ms)", fontsize=9)
    return figure


def _mean_posture_deg(types: list[BoutType]) -> Floats:
    total = sum(each.bouts for each in types)
    return np.sum([each.bouts * np.array(each.posture_deg) for each in types], axis=0) / (total or math.nan)


def _class_table(model: BoutTypes) -> pd.DataFrame:
    total = max(sum(each.bouts for _, each in model.types), 1)
    return pd.DataFrame(
        {
            "class": cluster.name,
            "bouts": f"{(bouts := sum(each.bouts for each in cluster.types)):,}",
            "share": f"{bouts / total:.1%}",
            "types": len(cluster.types),
            "counts in hunts as": "" if cluster.role == "unknown" else cluster.role,
            "threshold rules agree on": f"{cluster.rule_share:.0%}" if cluster.rule_share else "",
        }
        for cluster in model.clusters
    )


def _type_table(model: BoutTypes) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "type": name,
            "bouts": f"{each.bouts:,}",
            "turn (°)": _span(each.turn_deg),
            "tail change (°)": _span(each.tail_change_deg),
            **each.medians,
        }
        for name, (_, each) in zip(model.type_names, model.types, strict=True)
    )


def _span(span: Span) -> str:
    low, high = span
    if high is None:
        return f"from {low:.3g}" if low else "any"
    return f"{low:.3g} to {high:.3g}" if low else f"under {high:.3g}"
