"""The sections of one recording's report on its responses."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drivers.file_names import escaped
from rig.analysis.responses import parts, plate_plots
from rig.analysis.responses.assays import Assay, assays_of
from rig.analysis.responses.curves import LABELS, conditions_in_order, response_curve
from rig.analysis.responses.swimming import escapes_among
from rig.analysis.responses.tables import tables
from rig.analysis.responses.usual import usual_of
from rig.clocks.photodiode import known_latency_ms
from rig.colours import BLUE, SWIM_COLOURS
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb
from rig.report.plot_files import draw
from rig.report.plots import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CONDITIONS, _MOST_RASTER_ROWS = 24, 400


def sections(recording: Recording, keep_faulty: bool = False) -> list[Section]:
    """For each protocol and rule, its curves and the bouts around each stimulus; then a plate's activity."""
    made = {
        name: _named(table, recording) for name, table in tables(recording, keep_faulty=keep_faulty).items()
    }
    page = [each for assay in assays_of(made["responses"]) for each in _of_assay(assay, recording)]
    if "activity" in made:
        part = plate_plots.plate_part(made["activity"])
        plots = [item for item in part.items if isinstance(item, Plot) and item.name.endswith("over_time")]
        page += [
            Section(plot.caption.partition(".")[0], f"{plot.caption} {part.text}", draw(plot))
            for plot in plots
        ]
    return page


def _named(table: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    return table.assign(group="").assign(run=escaped(recording.path.stem))[
        ["run", "group", *table.columns.drop("group", errors="ignore")]
    ]


def _of_assay(assay: Assay, recording: Recording) -> list[Section]:
    usual, title = usual_of(assay), f"Responses to {assay.title}"
    rows, noun = assay.rows[assay.rows["counted"]], assay.rows["event"].iloc[0]
    if assay.stimuli.empty:
        return [Section(title, f"No {noun} with a stimulus counts: each was faulty, dropped or a sham.")]
    unit = "animals" if rows["animal"].nunique() > 1 else f"{noun}s"
    text = f"{parts.window_text(assay)} The points are {unit}, with their mean and its 95% interval."
    if latency_ms := known_latency_ms(recording):
        text += (
            f" Latencies after the display include the projector's own {latency_ms:.1f} ms, by photodiode."
        )
    scores = [
        (
            score.title,
            score.units.replace("share", ""),
            score.of(assay.stimuli).mean(),
            score.of(assay.shams).mean() if score.in_shams else np.nan,
        )
        for score in (*usual.primary, *usual.others)
    ]
    table = (
        pd.DataFrame(scores, columns=["", "units", "stimulus", "sham"])
        .dropna(subset="stimulus")
        .dropna(axis=1, how="all")
    )
    columns = [name for name in usual.curves if name in rows and rows[name].notna().any()]
    figure, conditions = None, conditions_in_order(rows)
    if columns and len(conditions) <= _MOST_CONDITIONS:
        figure, axes = new_figure(1, len(columns), 0.9 + 0.3 * len(conditions), sharey=True, squeeze=False)
        for plot, column in zip(axes[0], columns, strict=True):
            _draw_curve(plot, rows, column)
    page = [Section(title, " ".join([text, *parts.warnings(assay, usual)]), figure, table)]
    if unit != "animals" and len(conditions) <= _MOST_CONDITIONS:
        rows = rows.head(_MOST_RASTER_ROWS)
        figure, axes = new_figure(
            height_in=float(np.clip(1.2 + 0.05 * len(rows) + 0.15 * len(conditions), 2.5, 8))
        )
        _draw_raster(axes, rows, recording.bouts)
        text = (
            f"A row for each of {len(rows)} {noun}s, in order within its condition. Each mark is a bout, and "
            "escapes are red. The window is grey."
        )
        page.append(Section(f"Bouts around {assay.title}", text, figure))
    return page


def _draw_curve(axes: "Axes", rows: pd.DataFrame, column: str) -> None:
    curve, is_share = response_curve(rows, column), pd.api.types.is_bool_dtype(rows[column])
    points = rows[["animal", "condition"]].assign(value=rows[column].astype(float)).dropna()
    if rows["animal"].nunique() > 1:
        points = points.groupby(["animal", "condition"], as_index=False).mean()
    at = points["condition"].map({name: place for place, name in enumerate(curve["condition"])})
    ties = points.groupby(["condition", "value"])["value"]
    spread = (ties.cumcount() - (ties.transform("size") - 1) / 2) / (ties.transform("size") + 1)
    axes.plot(
        points["value"], at + 0.6 * spread, "o", color=rgb(BLUE), markersize=3, alpha=0.5, markeredgewidth=0
    )
    low = curve["low"].clip(lower=0 if (points["value"] >= 0).all() and "deg" not in column else None)
    axes.hlines(curve.index, low, curve["high"], "black", linewidth=0.8)
    axes.plot(curve["value"], curve.index, "|", color="black", markersize=11, markeredgewidth=1.6)
    axes.set_yticks(curve.index, curve["condition"])
    axes.set(xlabel=LABELS[column], ylim=(len(curve) - 0.5, -0.5))
    if is_share:
        axes.set_xlim(-0.04, 1.04)


def _draw_raster(axes: "Axes", rows: pd.DataFrame, bouts: pd.DataFrame) -> None:
    bouts = bouts[bouts["animal"] == rows["animal"].iloc[0]]
    spans_s, is_escape = bouts[["onset_s", "offset_s"]].to_numpy(float), escapes_among(bouts)
    last_s, conditions, row, middles = rows["window_end_s"].max(), conditions_in_order(rows), 0.0, []
    before_s, thick_pt = 0.2 * last_s, float(np.clip(250 / len(rows), 0.8, 3))
    for condition in conditions:
        own = rows[rows["condition"] == condition]
        places = row + np.arange(len(own))
        middles.append(places.mean())
        row += len(own) + max(1, 0.02 * len(rows))
        axes.barh(places, own["window_end_s"] - own["window_start_s"], 1, own["window_start_s"], color="0.92")
        for place, time_s in zip(places, own["time_s"], strict=True):
            near = (spans_s[:, 1] > time_s - before_s) & (spans_s[:, 0] < time_s + 1.1 * last_s)
            colours = [
                rgb(SWIM_COLOURS["escape"]) if each else (0.25, 0.25, 0.25) for each in is_escape[near]
            ]
            onsets_s, offsets_s = spans_s[near].T - time_s
            axes.hlines(np.full(near.sum(), place), onsets_s, offsets_s, colours, linewidth=thick_pt)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(middles, conditions)
    axes.set(xlabel="time after the stimulus (s)", xlim=(-before_s, 1.1 * last_s), ylim=(row - 1, -1))
