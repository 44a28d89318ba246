"""Figures that the models with forward, left and right states share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from models.turn_hmm.model import STATES, Floats
from rig.colours import TURN_COLOURS
from rig.report.page import Section, new_figure, rgb

STATE_COLOURS = {state: rgb(TURN_COLOURS[state]) for state in STATES}


def transition_figure(chains: Mapping[str, Floats], height_in: float, **axis_labels: str) -> Figure:
    """Transition matrices of shape (3, 3) side by side, by title. A NaN's cell stays empty."""
    figure, panels = new_figure(1, len(chains), height_in)
    for axes, (title, chain) in zip(panels, chains.items(), strict=True):
        axes.imshow(chain, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (row, column), value in np.ndenumerate(chain):
            text, colour = f"{value:.3f}" if value >= 0 else "", "w" if value > 0.6 else "k"
            axes.text(column, row, text, ha="center", va="center", color=colour)
        axes.set_xticks(range(3), STATES)
        axes.set_yticks(range(3), STATES)
        axes.set(title=title, **axis_labels)
    return figure


def trajectory_section(drawn: pd.DataFrame, source: str) -> Section:
    """The path of bouts that were sampled from `source`, or their turns if they have no positions."""
    figure, axes = new_figure(height_in=3.6)
    across, up = ("x_mm", "y_mm") if "x_mm" in drawn else ("bout", "dheading_deg")
    axes.plot(drawn[across], drawn[up], color="0.8", linewidth=0.8)
    for state, colour in STATE_COLOURS.items():
        own = drawn[drawn["turn_state"] == state]
        axes.plot(own[across], own[up], "o", color=colour, markersize=3, label=state)
    if "x_mm" in drawn:
        axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=across, ylabel=up)
    axes.legend()
    text = f"{len(drawn)} bouts from {source}. `beastrig sample` draws more."
    return Section("A simulated fish", text, figure)
