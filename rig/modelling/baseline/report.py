"""Figures of prediction error: a baseline's page, and the departures that a run recorded."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from models.smap.embedding import Floats
from rig.colours import BLUE, GREY, VERMILION
from rig.modelling.baseline.model import ALARM, DEPARTURE, LEARNING, UNKNOWN, USUAL, feature_kind
from rig.modelling.model_file import ModelFile
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb

_UNITS = {"posture": " (°)", "crops": " (mm)", "table": ""}
_MOST_POINTS = 4000
_MOST_ANIMALS = 12


def sections(file: ModelFile) -> list[Section]:
    """The sections of a baseline's report."""
    summary = file.summary
    facts = ("frames", "moving_s", "library_size", "components", "error", "constant_error", "alarm_level")
    table = pd.DataFrame([summary], columns=facts)
    return [Section("Summary", " ".join(summary["warnings"]), table=table), _library(file), _scan(file)]


def _library(file: ModelFile) -> Section:
    model = file.model
    figure, (points, trace) = new_figure(1, 2, width_ratios=(1, 2.3))
    library, as_given = model.baseline.smap.library, len(model.axes) == len(model.axes[0])
    names = model.columns if as_given else ["mode 1", "mode 2"]
    shown = library + (model.baseline.modes.mean if as_given else 0)
    alone = library.shape[2] == 1
    points.plot(shown[:, -1, 0], shown[:, -2, 0] if alone else shown[:, -1, 1], ".", color=rgb(BLUE), ms=2)
    points.set(xlabel=names[0], ylabel=f"{names[0]}, a step before" if alone else names[1])
    _draw_departure(trace, np.arange(len(model.held_out)) / model.fps, np.array(model.held_out))
    trace.set_xlabel("held-out movement, end to end (s)")
    text = (
        "Left: the library's points. Right: its own departure, with each frame predicted without the half "
        "second around it. The alarm level is set from this, so a tall peak is a movement that it saw once."
    )
    return Section("The library", text, figure)


def _scan(file: ModelFile) -> Section:
    summary, units = file.summary, _UNITS[feature_kind(file.features)]
    regions, scan = summary["region_errors"], pd.DataFrame(summary["scan"])
    figure, axes = new_figure(1, 3 if regions else 2, 2.8)
    for panel, name, other in zip(axes, ("lags", "theta"), ("theta", "lags"), strict=False):
        for value, line in scan.groupby(other):
            used = value == summary[other]
            colour, width = (rgb(BLUE), 2) if used else (rgb(GREY), 0.5)
            panel.plot(line[name], line["error"], color=colour, linewidth=width, zorder=2 + used)
        chosen = scan[(scan["lags"] == summary["lags"]) & (scan["theta"] == summary["theta"])]
        panel.plot(chosen[name], chosen["error"], "o", color="black", zorder=4)
        panel.set(xlabel="E (lags)" if name == "lags" else "theta", ylabel=f"held-out error{units}")
        panel.set_ylim(0, min(1.1 * scan["error"].max(), 4 * chosen["error"].max()) or None)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    text = (
        "The error at each E, with a line for each theta, and the other way round. The dot is in use. "
        f"Assuming no change gives {summary['constant_error']:.4g}. "
        "A fall with theta shows nonlinear dynamics."
    )
    if regions:
        axes[2].bar(np.arange(len(regions)) + 1, regions, color=rgb(GREY))
        axes[2].set(xlabel="region, from the front", ylabel=f"held-out error{units or ' of body angles'}")
    return Section("What predicts best", text, figure)


def recording_sections(recording: Recording) -> list[Section]:
    """The departures and alarms that a run recorded; no section if it has none."""
    labels = pd.DataFrame(recording.columns("frame_labels"))
    if (labels := labels[labels["name"] == DEPARTURE]).empty:
        return []
    animals, rows = list(labels.groupby("animal")), []
    shown = animals[:_MOST_ANIMALS]
    figure, axes = new_figure(len(shown), 1, 1.6 + 1.1 * len(shown), sharex=True, squeeze=False)
    for panel, (animal, own) in zip(axes[:, 0], shown, strict=True):
        _draw_departure(panel, own["time_s"].to_numpy(), own["value"].to_numpy())
        if len(learning := own["time_s"][own["label"] == LEARNING]):
            panel.axvspan(learning.min(), learning.max(), color=rgb(GREY), alpha=0.25, linewidth=0)
        if len(animals) > 1:
            panel.set_ylabel(f"animal {animal}")
    axes[-1, 0].set_xlabel("time (s)")
    for animal, own in animals:
        alarm = own["label"][own["label"] != UNKNOWN] == ALARM
        row = {"animal": animal, "alarms": int((alarm & ~alarm.shift(fill_value=False)).sum())}
        row["first_alarm_s"] = own["time_s"][own["label"] == ALARM].min()
        for label in (LEARNING, USUAL, ALARM, UNKNOWN):
            row[f"{label}_s"] = (own["label"] == label).sum() / recording.header.fps
        rows.append(row)
    text = "The smoothed prediction error, over the alarm level. While a fish rests it holds."
    if (labels["label"] == LEARNING).any():
        text += " The shaded part became the library."
    if len(animals) > len(shown):
        text += f" The first {len(shown)} animals are drawn."
    return [Section("Departure from baseline", text, figure, pd.DataFrame(rows))]


def _draw_departure(axes: Axes, times_s: Floats, departures: Floats) -> None:
    """A long trace is drawn by its peaks, so that no alarm falls between the points."""
    firsts = np.arange(0, len(times_s), len(times_s) // _MOST_POINTS + 1)
    times_s, peaks = times_s[firsts], np.fmax.reduceat(departures, firsts)
    axes.plot(times_s, peaks, color="black", linewidth=0.8)
    axes.fill_between(
        times_s, 1, peaks, where=(peaks >= 1).tolist(), interpolate=True, color=rgb(VERMILION), linewidth=0
    )
    axes.axhline(1, color=rgb(VERMILION), linewidth=0.8)
    axes.set(ylabel="departure (alarm at 1)", ylim=(0, 1.05 * np.fmax.reduce(peaks, initial=1.2)))
    axes.margins(x=0)
