"""The figures of a neural HMM, drawn from its model file alone."""

import numpy as np
import pandas as pd

from models.neural_hmm.swimming import LEVELS, rescaled_transition
from models.turn_hmm.model import STATES
from rig.colours import GREY, VERMILION
from rig.modelling.model_file import ModelFile, Summary
from rig.modelling.neural.model import NeuralModel
from rig.modelling.turn_figures import STATE_COLOURS, trajectory_section, transition_figure
from rig.report.page import Section, new_figure, rgb

_SOURCES = {
    "measured": "measured against the bouts that were given",
    "given": "as it was given",
    "published": "the published one, since no bouts were given",
}


def sections(file: ModelFile) -> list[Section]:
    """The sections of a neural HMM's report."""
    model, summary = file.model, file.summary
    found = [Section("Warning", warning) for warning in summary.get("warnings", [])]
    if "excerpt" in summary:
        found.append(_activity(summary["excerpt"], model.fps))
    found += [_neurons(model), _transitions(model)]
    if summary.get("dwell_quantiles_s", {}).get("neural"):
        found.append(_dwells(summary))
    return [*found, trajectory_section(model.sample(200, seed=0), "neural states")]


def _activity(excerpt: Summary, fps: float) -> Section:
    figure, (trace, plane) = new_figure(1, 2, width_ratios=[3, 1])
    states = np.array(excerpt["states"])
    left, right = (np.where(states < 0, np.nan, excerpt[side]) for side in ("left", "right"))
    times_s = np.arange(len(states)) / fps
    for side, activity in (("left", left), ("right", right)):
        trace.plot(times_s, activity, color=STATE_COLOURS[side], linewidth=0.7, label=f"{side} neurons")
    for place, colour in enumerate(STATE_COLOURS.values()):
        own = states == place
        trace.plot(times_s[own], np.full(own.sum(), -0.04), "|", color=colour, markersize=7)
        plane.plot(left[own], right[own], ".", color=colour, markersize=2)
    trace.set(xlabel="time (s)", ylabel="share active")
    trace.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    plane.set(xlabel="left neurons", ylabel="right neurons")
    text = (
        "The start of the table. The strip and the dots have the colour of each frame's state: grey for "
        "forward, blue for left and orange for right."
    )
    return Section("Activity and states", text, figure)


def _neurons(model: NeuralModel) -> Section:
    figure, all_axes = new_figure(1, 3, height_in=2.4, sharey=True)
    firing, edges = model.hmm().firing, np.linspace(0, 1, 26)
    sides = dict(zip(("left", "right"), np.split(firing, [len(model.left)], axis=1), strict=True))
    for place, (axes, state) in enumerate(zip(all_axes, STATES, strict=True)):
        for side, chances in sides.items():
            axes.hist(chances[place], edges, color=STATE_COLOURS[side], alpha=0.6, label=f"{side} neurons")
        axes.set(title=f"in the {state} state", xlabel="chance of activity in a frame")
    all_axes[0].set(ylabel="neurons")
    all_axes[0].legend()
    means = {f"{side} neurons": chances.mean(axis=1) for side, chances in sides.items()}
    table = pd.DataFrame({"state": STATES, "long-run share": model.hmm().stationary(), **means})
    text = "The left state is the one that leans most to the left neurons, and the right state least."
    return Section("Neurons", text, figure, table)


def _transitions(model: NeuralModel) -> Section:
    chains = {
        "neurons, a frame": model.hmm().transition,
        "neurons, a second of behaviour": rescaled_transition(model.hmm(), model.fps, model.time_factor),
        "free fish, a bout": model.swimmer.hmm.transition(),
    }
    _, rescaled, behaviour = chains.values()
    text = (
        "If the circuit sets the kind of each bout, the second table is like the third. They differ by "
        f"{np.sqrt(np.mean((rescaled - behaviour) ** 2)):.2f} (root mean square)."
    )
    return Section("Transitions", text, transition_figure(chains, 2.5, xlabel="to", ylabel="from"))


def _dwells(summary: Summary) -> Section:
    quantiles, factor = summary["dwell_quantiles_s"], summary["time_factor"]
    figure, axes = new_figure(height_in=2.6)
    axes.plot(quantiles["neural"], LEVELS, color=rgb(GREY), label="neurons")
    axes.plot(factor * np.array(quantiles["neural"]), LEVELS, color=rgb(VERMILION), label="neurons, rescaled")
    if quantiles["behaviour"]:
        axes.plot(quantiles["behaviour"], LEVELS, "k", label="free fish")
    axes.set(xlabel="stay in one state (s)", ylabel="share of stays no longer")
    axes.legend()
    source = _SOURCES[summary["time_factor_source"]]
    return Section("Time scale", f"Neural times are multiplied by {factor:.3g}, {source}.", figure)
