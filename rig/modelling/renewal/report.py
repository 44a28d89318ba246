"""The figures of a renewal process: its model's page, and the forecasts that a run recorded."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from models.renewal import families
from models.renewal.features import Basis, PreyMap
from models.renewal.glm import Term
from models.renewal.history import History, Surveys
from rig.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW
from rig.modelling.model_file import ModelFile, Summary
from rig.modelling.renewal.inputs import mirror_name
from rig.modelling.renewal.model import RenewalModel
from rig.recording.reader import Recording
from rig.report.page import Section, colour_of, in_legend, new_figure, rgb

_COLOURS = [rgb(each) for each in (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, YELLOW, GREY)]
_PARTS = {"interval_model": "intervals", "type_model": "types", "prey_model": "types, by prey"}
_Z = 1.96  # standard deviations to the end of a 95% interval
_MOST_CURVES, _MOST_MAPS, _SIMULATED_BOUTS = 6, 5, 300
# The features under which such an object is worth drawing, and its motion forward and outward.
_MOTIONS = {
    "still": ({"prey_position", "prey_size"}, (0, 0)),
    "moving forward": ({"prey_forward_velocity"}, (1, 0)),
    "moving outward": ({"prey_outward_velocity"}, (0, 1)),
}
_BINS, _FEWEST_IN_A_BIN = 10, 20
_MOST_POINTS = 20_000
_LISTED = 10


def sections(file: ModelFile) -> list[Section]:
    """The sections of a renewal process's report."""
    model, summary = file.model, file.summary
    found = [
        *(Section("Warning", warning) for warning in summary["warnings"]),
        _intervals(summary),
        _held_out(summary),
        _evidence(summary),
        _interval_curves(model),
        _after_types(model, summary),
        _type_curves(model),
        _prey(model),
        _surprise(summary),
        _simulated(model),
    ]
    return [section for section in found if section]


def _intervals(summary: Summary) -> Section:
    checks = summary["checks"]
    edges_s = np.array(checks["interval_edges_s"])
    figure, all_axes = new_figure(1, 2, height_in=2.8)
    for axes in all_axes:
        for (group, shares), colour in zip(checks["interval_shares"].items(), _COLOURS, strict=False):
            axes.stairs(shares["bouts"], edges_s, color=colour, fill=True, alpha=0.3)
            axes.plot((edges_s[1:] + edges_s[:-1]) / 2, shares["model"], color=colour, label=in_legend(group))
        axes.set(xlabel=f"interval, {summary['interval']} (s)", ylabel="share of bouts")
    _make_logarithmic(all_axes[1])
    all_axes[1].set_ylim(bottom=max(all_axes[1].get_ylim()[0], 1e-5))
    all_axes[0].legend()
    text = f"The bars are the training bouts. A line is what the {summary['family']} model expects of them."
    return Section("Intervals", text, figure)


def _held_out(summary: Summary) -> Section | None:
    rows = [
        (title, name, f"{score:.4f}", f"{summary[key]['held_out_bouts']:,}")
        for key, title in _PARTS.items()
        if summary[key]
        for name, score in summary[key]["held_out_loglik_per_bout"].items()
    ]
    unit = "whole animals" if summary["held_out_by"] == "animal" else "stretches of the recordings"
    text = (
        f"Higher is better. The bouts are {unit}, which took no part in these fits or in choosing features."
    )
    table = pd.DataFrame(rows, columns=["of", "model", "log-likelihood a bout", "bouts"])
    return Section("Held-out bouts", text, table=table) if rows else None


def _evidence(summary: Summary) -> Section | None:
    def nats(gain: float | None) -> str:
        return "" if gain is None else f"{gain:,.1f}"

    rows = []
    for key, title in _PARTS.items():
        for trial in sorted(summary[key]["evidence"] if summary[key] else [], key=lambda t: t["step"] or 99):
            form = "left out" if not trial["step"] else "split" if trial["split"] else "pooled"
            gains = (nats(trial[name]) for name in ("pooled_gain", "split_gain", "gain"))
            rows.append((title, trial["name"], trial["width"], *gains, form))
    columns = ["of", "feature", "width", "alone, pooled", "alone, split", "beside those above", "choice"]
    text = (
        "Gains in log evidence, in nats, in the order that the features were added. A split feature has "
        "weights for each group."
    )
    return Section("Features", text, table=pd.DataFrame(rows, columns=columns)) if rows else None


def _draw_curve(axes: Axes, term: Term, output: int, group: int, colour: int, label: str) -> None:
    """The feature's effect over its usual values, with the 95% interval."""
    assert isinstance(term.feature, Basis)
    values, unit = np.interp(np.linspace(0, 0.98, 100), term.feature.ranks, term.feature.knots), "s"
    if term.feature.name.endswith("_dwell"):  # between whole counts, no bout holds the curve in place
        values, unit = np.unique(values.round()), "bouts"
    design = term.by_group(term.feature.at(values), np.full(len(values), group))
    variance = (design * (np.array(term.covariances[output]) @ design)).sum(axis=0)
    effect, reach = term.matrix[output] @ design, _Z * np.sqrt(variance.clip(0))
    low, high = effect - reach, effect + reach
    axes.plot(values, np.exp(effect), color=_COLOURS[colour], label=label)
    axes.fill_between(values, np.exp(low), np.exp(high), color=_COLOURS[colour], alpha=0.2)
    axes.set(xlabel=f"{term.feature.name} ({unit})")
    axes.axhline(1, color="0.8", linewidth=0.6, zorder=0)
    if np.ptp([low, high]) > np.log(20):
        _make_logarithmic(axes)


def _make_logarithmic(axes: Axes) -> None:
    axes.set(yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")  # pages do not typeset the powers of ten
    axes.minorticks_off()


def _panels(count: int) -> tuple[Any, list[Axes]]:
    columns = min(count, 4 if count > 6 or count == 4 else 3)
    rows = -(-count // columns)
    figure, grid = new_figure(rows, columns, 0.3 + 2.3 * rows, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def _interval_curves(model: RenewalModel) -> Section | None:
    terms = [term for term in model.process.interval_terms if isinstance(term.feature, Basis)]
    if not terms:
        return None
    figure, panels = _panels(len(terms))
    for axes, term in zip(panels, terms, strict=True):
        for group in range(term.groups):
            split = term.groups > 1
            _draw_curve(axes, term, 0, group, group if split else -1, model.groups[group] if split else "")
        if term.groups > 1:
            axes.legend()
    figure.supylabel("factor on the mean interval", fontsize="medium")
    text = "How each feature scales the mean interval above the floor, with 95% credible bands."
    return Section("What sets the interval", text, figure)


def _shown_types(model: RenewalModel, strengths: np.ndarray, most: int) -> list[int]:
    """The numbers of the strongest types. Of a mirrored pair, only the left one."""
    names = model.types
    paired = [name > mirror_name(name) in names for name in names]
    return sorted([int(each) for each in np.argsort(-strengths, kind="stable") if not paired[each]][:most])


def _type_curves(model: RenewalModel) -> Section | None:
    terms = [term for term in model.process.type_terms if isinstance(term.feature, Basis)]
    if not terms:
        return None
    strengths = np.square(np.hstack([term.matrix for term in terms])).sum(axis=1)
    shown = _shown_types(model, strengths, _MOST_CURVES)
    cases = [(term, group) for term in terms for group in range(term.groups)]
    figure, panels = _panels(len(cases))
    for axes, (term, group) in zip(panels, cases, strict=True):
        for colour, number in enumerate(shown):
            _draw_curve(axes, term, number, group, colour, model.types[number])
        axes.set(title=model.groups[group] if term.groups > 1 else "")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=_MOST_CURVES)
    figure.supylabel("factor on the odds", fontsize="medium")
    text = (
        "How each feature scales a type's odds against the average type, with 95% credible bands. It shows "
        "the types that change most, and of a left and right pair the left."
    )
    return Section("What sets the type", text, figure)


def _after_types(model: RenewalModel, summary: Summary) -> Section | None:
    checks, places = summary["checks"], np.arange(len(model.types))
    if len(places) < 2 or "next_type_chances" not in checks:  # the earliest files lack them
        return None
    figure, (matrix, waits) = new_figure(1, 2, 2.6 + 0.13 * len(places), width_ratios=[3, 1], sharey=True)
    image = matrix.imshow(np.array(checks["next_type_chances"], float), cmap="Blues", vmin=0, aspect="auto")
    figure.colorbar(image, ax=matrix, label="chance")
    matrix.set_xticks(places, model.types, rotation=90 if len(places) > 5 else 0, fontsize=7)
    matrix.set_yticks(places, model.types, fontsize=7)
    matrix.set(xlabel="next type", ylabel="previous type")
    for group, name in enumerate(model.groups or ["all"]):
        means_s = np.array(checks["next_intervals_s"][group], float)
        waits.plot(means_s, places, "o", color=_COLOURS[group], markersize=4, label=in_legend(name))
    waits.set(xlabel="mean interval after it (s)")
    waits.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return Section("After each type", "What the model expects, on average over the training bouts.", figure)


def _prey(model: RenewalModel) -> Section | None:
    """The effect of one object at each place, found by trial so that it serves the GLM and the network."""
    process = model.process
    features = process.network.maps if process.network else [term.feature for term in process.prey_terms]
    maps = {each.name: each for each in features if isinstance(each, PreyMap)}
    if not maps:
        return None
    radius_mm = next(iter(maps.values())).radius_mm
    motions = {title: motion for title, (names, motion) in _MOTIONS.items() if names & set(maps)}
    steps_mm = np.linspace(-radius_mm, radius_mm, 60)
    effects = np.array([_effects_of_an_object(model, steps_mm, motion) for motion in motions.values()])
    shown = _shown_types(model, np.nanstd(effects, axis=(2, 3)).sum(axis=0), _MOST_MAPS)
    reach = max(float(np.nanquantile(abs(effects[:, shown]), 0.99)), 1e-3)
    height_in = 0.8 + 1.9 * len(motions)
    figure, grid = new_figure(len(motions), len(shown), height_in, sharex=True, sharey=True, squeeze=False)
    for row, title, own in zip(grid, motions, effects, strict=True):
        for axes, number in zip(row, shown, strict=True):
            image = axes.pcolormesh(steps_mm, steps_mm, own[number], cmap="RdBu_r", vmin=-reach, vmax=reach)
            axes.plot(0, 0, "k^")
            axes.set(title=model.types[number], xlabel="to its left (mm)", aspect=1, xlim=steps_mm[[-1, 0]])
            axes.label_outer()
        row[0].set(ylabel=f"{title}\nahead (mm)")
    figure.colorbar(image, ax=grid, label="doublings", shrink=0.7)
    text = (
        f"How one object changes a type's chance, by the {'network' if process.network else 'GLM'}. The fish "
        "is at the centre and faces up. Red makes the type likelier. A moving object is a usual swimmer."
    )
    return Section("Prey", text, figure)


def _effects_of_an_object(model: RenewalModel, steps_mm: np.ndarray, motion: tuple[int, int]) -> np.ndarray:
    """(types, ahead, left): log2 of the chance with it over the chance without. NaN out of sight."""
    left_mm, forward_mm = (each.ravel() for each in np.meshgrid(steps_mm, steps_mm))
    plankton, count = model.plankton, len(left_mm) + 1
    area_mm2 = np.median(plankton.area_mm2) if plankton else 0.0
    speed_mm_s = np.quantile(plankton.speed_mm_s, 0.75) if plankton else 1  # dust counts among the objects
    forward_mm_s, left_mm_s = motion[0] * speed_mm_s, motion[1] * speed_mm_s * np.sign(left_mm)
    columns = np.broadcast_arrays(forward_mm, left_mm, area_mm2, forward_mm_s, left_mm_s)
    # One object in each survey but the last, which is empty.
    surveys = Surveys(np.ones(count, bool), np.arange(count - 1), np.column_stack(columns))
    unknown, unmeasured = np.full((2, count), -1), np.full((4, count), np.nan)
    history = History(unknown, unmeasured, unmeasured[0], unmeasured[0], unmeasured[0], unknown[0], surveys)
    chances = families.softmax(model.process.type_activations(history))
    effects = np.log2(chances[:, :-1] / chances[:, -1:])
    effects[:, np.hypot(left_mm, forward_mm) >= steps_mm[-1]] = np.nan
    return effects.reshape(-1, len(steps_mm), len(steps_mm))


def _surprise(summary: Summary) -> Section:
    checks, level = summary["checks"], summary["surprising_bits"]
    figure, axes = new_figure(height_in=2.2)
    axes.stairs(checks["surprise_shares"], checks["surprise_edges_bits"], color=rgb(GREY), fill=True)
    axes.axvline(level, color=rgb(VERMILION))
    axes.set(xlabel="surprise (bits)", ylabel="share of bouts")
    text = f"One training bout in a hundred is over {level:.1f} bits, and such a bout counts as surprising."
    return Section("Surprise", text, figure)


def _simulated(model: RenewalModel) -> Section:
    groups = model.groups[:4] or [""]
    figure, grid = new_figure(1, len(groups), 3.8, squeeze=False)
    marks = {}
    for axes, group in zip(grid[0], groups, strict=True):
        drawn = model.sample(_SIMULATED_BOUTS, 0, group)
        axes.plot(drawn["x_mm"], drawn["y_mm"], color="0.8", linewidth=0.8)
        for name, own in drawn.groupby("bout_class"):
            colour = colour_of(str(name))
            (marks[str(name)],) = axes.plot(own["x_mm"], own["y_mm"], "o", color=colour, markersize=2.5)
        axes.set(title=f"{group} {drawn['offset_s'].max():.0f} s", xlabel="x (mm)", ylabel="y (mm)")
        axes.set_aspect("equal", adjustable="datalim")
    figure.legend(list(marks.values()), list(marks), loc="outside upper center", ncols=5)
    return Section("Simulated fish", f"{_SIMULATED_BOUTS} bouts each. `beastrig sample` draws more.", figure)


def forecast_section(recording: Recording) -> Section:
    """Each bout's surprise, and how often a bout came beside how often one was forecast."""
    keys, bouts = ["animal", "bout"], recording.bouts
    scored = recording.table("surprises").merge(bouts[[*keys, "onset_s", "interbout_s"]], on=keys)
    scored = scored.dropna(subset="surprise_bits")
    figure, (surprises, calibration) = new_figure(1, 2, 3.2, width_ratios=(2.2, 1))
    usual, odd = scored[~scored["surprising"]], scored[scored["surprising"]]
    for rows, colour in ((usual, GREY), (odd, VERMILION)):
        shown = rows.iloc[:: len(rows) // _MOST_POINTS + 1]
        surprises.plot(shown["onset_s"], shown["surprise_bits"], ".", color=rgb(colour), markersize=4)
    surprises.set(xlabel="time (s)", ylabel="surprise (bits)")
    surprises.set_ylim(bottom=0)
    outcomes = _outcomes(recording, bouts)
    bins = outcomes.groupby((outcomes["chance"] * _BINS).clip(upper=_BINS - 1).astype(int))
    means = 100 * bins.mean()[bins.size() >= _FEWEST_IN_A_BIN]
    calibration.plot([0, 100], [0, 100], color=rgb(GREY), linewidth=0.8)
    calibration.plot(means["chance"], means["came"], "o-", color=rgb(BLUE), markersize=4, clip_on=False)
    within_s = recording.settings.decoders.forecast_s
    calibration.set(xlabel=f"forecast of a bout within {within_s:g} s (%)", ylabel="a bout came (%)")
    calibration.set(xlim=(0, 100), ylim=(0, 100))
    text = (
        f"Left: each bout's surprise. {len(odd):,} of {len(scored):,} were surprising (orange), where the "
        "model expects one in a hundred. Right: forecasts that can be trusted lie on the diagonal. "
        "The table has the most surprising bouts."
    )
    listed = [*keys, "onset_s", "interbout_s", "bout_type", "interval_surprise_bits", "type_surprise_bits"]
    return Section("Forecasts", text, figure, scored.nlargest(_LISTED, "surprise_bits")[listed])


def _outcomes(recording: Recording, bouts: pd.DataFrame) -> pd.DataFrame:
    """Each forecast's chance, and whether its bout came in time. Only rests that were seen whole count."""
    forecasts = pd.DataFrame(recording.columns("forecasts", "animal", "bout", "rest_s", "within_s", "chance"))
    forecasts = forecasts.merge(bouts[["animal", "bout", "interbout_s"]], on=["animal", "bout"])
    left_s = forecasts["interbout_s"] - forecasts["rest_s"]
    came = (left_s <= forecasts["within_s"]).astype(np.float64)
    # A bout is announced some frames after it began, and what was forecast in those does not count.
    return pd.DataFrame({"chance": forecasts["chance"], "came": came})[left_s > 0]
