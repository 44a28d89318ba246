"""Figures of a motif dictionary, and of the motifs that set one group apart."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Ellipse

from rig.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW
from rig.modelling.model_file import ModelFile
from rig.modelling.motifs.letters import MixtureLetters, RangeLetters
from rig.modelling.motifs.model import MotifModel
from rig.report.page import Section, in_legend, new_figure, rgb

_PALETTE = (SKY, BLUE, GREEN, YELLOW, ORANGE, VERMILION, PURPLE, GREY)
_MOST_DRAWN = 30
_MOST_NAMED = 8
_FLAGGED, _PLAIN = rgb(VERMILION), rgb(GREY)


def sections(file: ModelFile) -> list[Section]:
    """A model's letters and motifs, and how those stand against a Markov chain."""
    model: MotifModel = file.model
    found = [_letters(model.alphabet)] if isinstance(model.alphabet, MixtureLetters) else []
    found += [_ranges(model.alphabet)] if isinstance(model.alphabet, RangeLetters) else []
    if len(model.dictionary.entries) == model.dictionary.letters:
        return [*found, Section("Motifs", "No sequence of letters recurred more often than by chance.")]
    found.append(_dictionary(model))
    table = pd.DataFrame([motif for motif in file.summary.get("motifs", []) if len(motif["symbols"]) > 1])
    if len(table):
        found.append(_markov(table, file.summary))
    if trials := file.summary.get("noise_trials"):
        text = "Each was learnt from four fifths of the bouts and scored on the rest. The lowest was chosen."
        found.append(Section("Pattern noise", text, table=pd.DataFrame(trials)))
    if len(table):
        text = "Copies are expected numbers. Coverage is the share of bouts in the best segmentation."
        shown = table.drop(columns="symbols").round({"copies": 0, "markov_observed": 0, "markov_expected": 0})
        found.append(Section("All motifs", text, table=shown.convert_dtypes()))
    return found


def comparison_section(table: pd.DataFrame, reference: str, group: str) -> Section:
    """The copies of each motif in `group`, against those expected at the rate of `reference`."""
    title = f"Motifs of {group} against {reference}"
    marked = table["over_represented"]
    figure, axes = new_figure(height_in=4.6)
    _against_expected(axes, table["expected_copies"], table["copies"], marked, table["motif"])
    axes.set(xlabel=f"copies expected at the rate of {reference}", ylabel=f"copies in {group}")
    is_tested = table["q"].notna().any()
    text = (
        f"{marked.sum()} of {len(table)} motifs are over-represented in {group} (red). Each scores over "
        f"{table['threshold'].iloc[0]:.0f} (-log10 p) in every subsample, and is swum more than in "
        f"{reference}, with the {table['resampled_by'].iloc[0]} as the unit."
        if is_tested
        else f"No verdict. {table['note'].iloc[0]}"
    )
    text += " Copies include those inside longer motifs."
    shown = table[marked].drop(columns=["over_represented", "threshold", "resampled_by", "verdict", "note"])
    return Section(title, text, figure, shown if len(shown) else None)


def _letters(mixture: MixtureLetters) -> Section:
    figure, (shapes, bars) = new_figure(1, 2, height_in=3.6)
    means, covariances = np.array(mixture.means), np.array(mixture.covariances)
    for letter, name in enumerate(mixture.names):
        colour = _colour(letter)
        if len(mixture.inputs) == 1:
            deviation = covariances[letter, 0, 0] ** 0.5
            shapes.errorbar(means[letter, 0], name, xerr=deviation, fmt="o", color=colour)
            continue
        variances, directions = np.linalg.eigh(covariances[letter, :2, :2])
        angle_deg = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        centre, (width, height) = (means[letter, 0], means[letter, 1]), 2 * np.sqrt(variances)
        shapes.add_patch(Ellipse(centre, width, height, angle=angle_deg, color=colour, alpha=0.45))
        shapes.text(*centre, name, ha="center", va="center", fontweight="bold")
    shapes.autoscale_view()
    shapes.set(xlabel=mixture.inputs[0], ylabel=[*mixture.inputs, ""][1])
    width = 0.8 / max(len(mixture.weights), 1)
    for place, (group, weights) in enumerate(mixture.weights.items()):
        places = np.arange(len(weights)) + (place + 0.5) * width - 0.4
        bars.bar(places, weights, width, label=in_legend(group or "all"))
    bars.set_xticks(range(len(mixture.names)), mixture.names)
    bars.set_ylabel("share of the bouts")
    if len(mixture.weights) > 1:
        bars.legend()
    table = pd.DataFrame(means, columns=mixture.inputs)
    table.insert(0, "letter", mixture.names, allow_duplicates=True)
    text = "Each letter is a Gaussian, drawn to one standard deviation. The table has its means."
    return Section("Letters", text, figure, table)


def _ranges(letters: RangeLetters) -> Section:
    rows = [
        [f"{low or 0:g} to {high:g}" if high else f"from {low or 0:g}" for low, high in own]
        for own in letters.ranges
    ]
    table = pd.DataFrame(rows, columns=letters.inputs)
    table.insert(0, "letter", letters.names, allow_duplicates=True)
    return Section("Letters", "Each letter is a range of each feature, with soft limits.", table=table)


def _dictionary(model: MotifModel) -> Section:
    dictionary, letters = model.dictionary, model.alphabet.names
    shares = dictionary.probabilities * dictionary.lengths / (dictionary.probabilities @ dictionary.lengths)
    drawn = [entry for entry in np.argsort(-shares) if entry >= len(letters)][:_MOST_DRAWN]
    figure, (tiles, bars) = new_figure(1, 2, 0.9 + 0.22 * len(drawn), sharey=True, width_ratios=[3, 2])
    for row, entry in enumerate(drawn):
        motif = dictionary.entries[entry]
        tiles.barh(row, 0.92, 0.8, np.arange(len(motif)) + 0.54, color=[_colour(letter) for letter in motif])
    names = [model.names[entry] for entry in drawn]
    tiles.set_yticks(range(len(drawn)), [name if len(name) <= 40 else f"{name[:37]}..." for name in names])
    tiles.set(xlabel="letter", ylim=(len(drawn) - 0.4, -0.6))
    tiles.locator_params(axis="x", integer=True)
    bars.barh(range(len(drawn)), 100 * shares[drawn], color=_PLAIN)
    bars.set_xlabel("% of the bouts")
    text = (
        f"The {len(drawn)} of {len(shares) - len(letters)} motifs that account for the most bouts. "
        f"Pattern noise is {model.pattern_noise:g}, with deletion share {model.deletion_share:g}."
    )
    return Section("Motifs", text, figure)


def _markov(table: pd.DataFrame, summary: dict[str, Any]) -> Section:
    table = table.sort_values("markov_neg_log10_p", ascending=False)
    beyond = (table["markov_neg_log10_p"] > 3) & (table["markov_observed"] > table["markov_expected"])
    figure, axes = new_figure(height_in=4.2)
    _against_expected(axes, table["markov_expected"], table["markov_observed"], beyond, table["name"])
    axes.set(xlabel="expected of a Markov chain", ylabel="observed")
    text = (
        f"The {beyond.sum()} red motifs are commoner (p < 0.001) than if each letter depended only on the "
        f"one before. Relative to independent letters, the free energy per bout is "
        f"{summary['relative_free_energy_per_bout']:.4f} with motifs and "
        f"{summary['markov_relative_free_energy_per_bout']:.4f} with the chain; lower is better."
    )
    return Section("Against a Markov chain", text, figure)


def _against_expected(
    axes: Any, expected: pd.Series, observed: pd.Series, marked: pd.Series, names: pd.Series
) -> None:
    """Counts under 1 are drawn at 1. The first few that are marked are named, where there is room."""
    across, up = expected.clip(lower=1), observed.clip(lower=1)
    axes.scatter(across, up, 14, [_FLAGGED if each else _PLAIN for each in marked])
    axes.set(xscale="log", yscale="log")
    axes.axline((across.min(),) * 2, (2 * across.min(),) * 2, color=_PLAIN, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):  # the usual labels of a log axis are mathematical text
        axis.set_major_formatter("{x:,.0f}")
        axis.set_minor_formatter("")
    named: list[complex] = []
    for row in names.index[marked]:
        place = complex(np.log10(across[row]) / 3, np.log10(up[row]))  # a name is wider than it is high
        if len(named) < _MOST_NAMED and all(abs(place - other) > 0.12 for other in named):
            named.append(place)
            axes.annotate(
                names[row][:40], (across[row], up[row]), (4, 2), textcoords="offset points", fontsize=8
            )


def _colour(letter: int) -> tuple[float, float, float]:
    return rgb(_PALETTE[letter % len(_PALETTE)])
