"""The figures of a turn HMM, drawn from its model file alone."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from models.turn_hmm.analyses import THRESHOLD_DEG
from models.turn_hmm.model import STATES, Floats
from rig.colours import BLUE, GREY, VERMILION
from rig.modelling.model_file import ModelFile, Summary
from rig.modelling.turn_figures import STATE_COLOURS, trajectory_section, transition_figure
from rig.modelling.turns.model import TurnModel
from rig.report.page import Section, in_legend, new_figure, rgb

_BY_THRESHOLD = f"{THRESHOLD_DEG:g}° threshold"
_LABELLINGS = {"viterbi": ("HMM", rgb(BLUE)), "threshold": (_BY_THRESHOLD, rgb(GREY))}
_PARAMETERS = ["p_ff", "p_ft", "p_tf", "p_same", "p_opposite", "sigma_deg", "shape", "scale_deg"]
_MOST_NAMED = 40  # animals on an axis


def sections(file: ModelFile) -> list[Section]:
    """The sections of a turn HMM's report."""
    model, summary = file.model, file.summary
    found = [Section("Warning", warning) for warning in summary.get("warnings", [])]
    found.append(_angles(model))
    if "viterbi" in summary:
        found += [_transitions(model, summary), _streaks(summary), _stubbornness(summary), _msr(summary)]
    if summary.get("animals"):
        found.append(_animals(summary))
    if summary.get("identification"):
        found.append(_identification(summary["identification"]))
    return [*found, trajectory_section(model.sample(200, seed=0), "the pooled fit")]


def _angles(model: TurnModel) -> Section:
    hmm = model.pooled.hmm
    figure, both = new_figure(1, 2)
    reach_deg = model.angles.edges_deg[-1] if model.angles else 3 * hmm.shape * hmm.scale_deg
    angles_deg = np.linspace(-reach_deg, reach_deg, 800)
    densities = np.exp(hmm.log_likelihoods(angles_deg)) * hmm.stationary()
    for axes in both:
        if model.angles:
            axes.stairs(model.angles.density, model.angles.edges_deg, fill=True, color="0.88", label="bouts")
        for state, density in zip(STATES, densities.T, strict=True):
            axes.plot(angles_deg, density, color=STATE_COLOURS[state], label=state)
        axes.plot(angles_deg, densities.sum(axis=1), "k", linewidth=0.8, label="all states")
        axes.set(xlabel="turn (degrees, left positive)")
    both[0].set(ylabel="density per degree")
    both[0].legend()
    _log_scale(both[1])
    both[1].set(ylim=(densities.max() / 3000, densities.max() * 2))
    table = pd.DataFrame([{name: getattr(hmm, name) for name in _PARAMETERS}])
    text = (
        "Each state's angles, weighted by its share of bouts; on the right on a logarithmic scale. "
        "Where the model suits the data, the black line follows the histogram."
    )
    return Section("Turn angles", text, figure, table)


def _transitions(model: TurnModel, summary: Summary) -> Section:
    counted = _floats(summary["threshold"]["transitions"])
    chains = {"HMM": model.pooled.hmm.transition(), _BY_THRESHOLD: counted}
    figure = transition_figure(chains, 2.6, xlabel="next bout", ylabel="this bout")
    text = "The probability of each next state: in the HMM, and counted after labelling by a fixed threshold."
    return Section("Transitions", text, figure)


def _streaks(summary: Summary) -> Section:
    figure, both = new_figure(1, 2, sharey=True)
    rows = []
    for axes, kind in zip(both, ("forward", "turn"), strict=True):
        for key, (name, colour) in _LABELLINGS.items():
            streaks = dict(summary[key]["streaks"][kind])
            counts = _floats(streaks.pop("counts"))
            seen = np.flatnonzero(counts)
            axes.plot(
                seen + 1, counts[seen] / counts.sum(), "o", color=colour, markersize=4, label=in_legend(name)
            )
            figures = {what.replace("_", " "): float(_floats(value)) for what, value in streaks.items()}
            rows.append({"streak": kind, "labels": name, **figures})
        _count_along(axes, f"{kind} bouts in a row")
    _log_scale(both[0])
    both[0].set(ylabel="share of streaks")
    both[0].legend()
    text = (
        "Runs of forward bouts, and of turns the same way. A Markov chain gives a straight line. "
        "A memory ratio over 1 means that streaks last longer than they would in shuffled bouts."
    )
    return Section("Streaks", text, figure, pd.DataFrame(rows))


def _stubbornness(summary: Summary) -> Section:
    figure, axes = new_figure(height_in=2.6)
    axes.axhline(1, color="k", linewidth=0.8)
    for shift, (key, (name, colour)) in zip((-0.04, 0.04), _LABELLINGS.items(), strict=True):
        factor, error = (_floats(summary[key]["stubbornness"][part]) for part in ("factor", "error"))
        axes.errorbar(
            np.arange(len(factor)) + shift, factor, error, fmt="o-", color=colour, label=in_legend(name)
        )
    _count_along(axes, "forward bouts between the two turns")
    axes.set(ylabel="same way / other way")
    axes.legend()
    text = (
        "How much more often a turn goes the way of the turn before, with its standard error. "
        "The HMM expects 1 once a forward bout has come between."
    )
    return Section("Stubbornness", text, figure)


def _msr(summary: Summary) -> Section:
    figure, axes = new_figure(height_in=2.8)
    data, expected = (_floats(summary["msr_deg2"][part]) for part in ("data", "model"))
    bouts = np.arange(1, len(data) + 1)
    axes.plot(bouts, data, "ko", markersize=4, label="bouts")
    axes.plot(bouts, expected, color=rgb(BLUE), label="HMM")
    axes.plot(bouts, bouts * data[0], "--", color=rgb(VERMILION), label="bouts shuffled")
    _count_along(axes, "bouts")
    axes.set(ylabel="square degrees")
    axes.legend()
    text = (
        "How far the heading wanders. Above the dashed line turns add up, and below it they undo each other."
    )
    return Section("Mean squared reorientation", text, figure)


def _animals(summary: Summary) -> Section:
    rows = [{"animal": name, **own} for name, own in summary["animals"].items()]
    table = pd.DataFrame(rows, columns=["animal", "bouts", *_PARAMETERS, "loglik_per_bout"])
    figure, grid = new_figure(1, len(_PARAMETERS), height_in=2.4)
    for axes, name in zip(grid, _PARAMETERS, strict=True):
        axes.axhline(summary[name], color="k", linewidth=0.8)
        axes.plot(np.linspace(-1, 1, len(table)), table[name], "o", color=rgb(BLUE), markersize=3)
        axes.set(xlabel=name, xticks=[], xlim=(-2, 2))
    return Section("Animals", "A dot is one animal's fit, and the line the pooled fit.", figure, table)


def _identification(found: Summary) -> Section:
    names, scores = found["animals"], _floats(found["loglik_per_bout"])
    figure, axes = new_figure(height_in=5)
    image = axes.imshow(np.exp(scores - scores.max(axis=1, keepdims=True)), cmap="Blues")
    rows, best = np.arange(len(names)), scores.argmax(axis=1)
    axes.plot(best[best == rows], rows[best == rows], "w*")
    axes.plot(best[best != rows], rows[best != rows], "X", color=rgb(VERMILION))
    if len(names) <= _MOST_NAMED:
        axes.set_xticks(rows, names, rotation=90 if max(map(len, names)) > 2 else 0)
        axes.set_yticks(rows, names)
    axes.set(xlabel="model of", ylabel="held-out bouts of", aspect="auto")
    figure.colorbar(image, label="likelihood a bout, relative to the row's best")
    text = (
        f"Each animal was fitted again to half its bouts. For {found['correct']} of {len(names)} the other "
        "half is likeliest under its own model (stars; crosses are mistakes). Chance would give 1."
    )
    return Section("Telling animals apart", text, figure)


def _floats(values: Any) -> Floats:
    """A summary's numbers as an array, with NaN for the file's nulls."""
    return np.array(values, np.float64)


def _count_along(axes: Axes, label: str) -> None:
    axes.set(xlabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers: the page's style does not typeset powers."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
