"""Figures of syllables: for a model's page, a recording's, and a comparison of groups."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from models.arhmm.series import Floats
from rig.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from rig.modelling.comparison import Comparison
from rig.modelling.frames import read_frames
from rig.modelling.inputs import GroupedInput
from rig.modelling.model_file import ModelFile
from rig.modelling.syllables.crowd_movies import crowd_sections
from rig.modelling.syllables.model import SyllableModel, Usage
from rig.modelling.syllables.usage import Labelled, entropy_table
from rig.recording.reader import Recording
from rig.report.page import Section, in_legend, new_figure, rgb

_GROUP_COLOURS = (GREY, BLUE, ORANGE, GREEN, PURPLE, SKY)
_MOST_ARROWS = 120
_USAGE = "Each syllable's share of all instances, with the bootstrap's standard error."
_BIGRAMS = (
    "Left: each pair's share of all pairs of neighbouring syllables. Right: a map of that, where a disc's "
    "area is its syllable's usage and an arrow's width its pair's share."
)


def sections(file: ModelFile) -> list[Section]:
    """A model's syllables in its training frames, and how well it fits."""
    model, summary = file.model, file.summary
    facts = ("frames", "frames_missing", "fps", "components", "explained_variance", "states", "kappa")
    page = [Section("Summary", " ".join(summary["warnings"]), table=pd.DataFrame([summary], columns=facts))]
    if model.usage:
        page += _usage_sections(model, model.usage)
    figure, (scores, scan, lags) = new_figure(1, 3, 2.8)
    held_out = pd.Series(summary["held_out_loglik_per_frame"], dtype=float).sort_values()
    scores.barh(held_out.index, held_out - held_out.get("gaussian", 0.0), color=rgb(GREY))
    scores.set(xlabel="log-likelihood a frame, over gaussian")
    tried = pd.DataFrame(summary["kappa_scan"], columns=["kappa", "ks_distance"])
    scan.plot(np.log10(tried["kappa"].to_numpy(float)), tried["ks_distance"], "o-", color="black")
    scan.axvline(np.log10(max(summary["kappa"], 1)), color=rgb(VERMILION))
    scan.margins(y=0.3)
    scan.set(xlabel="log10 of kappa", ylabel="distance from changepoint durations", ylim=(0, None))
    lags.bar(np.arange(len(summary["lag_relevance"])) + 1, summary["lag_relevance"], color=rgb(GREY))
    lags.set(xlabel="lag (frames)", ylabel="relevance")
    lags.xaxis.set_major_locator(MaxNLocator(integer=True))
    text = (
        "Left: how well each model predicts frames that it never saw. Middle: the kappas tried, and the "
        "one in use. Right: how much each lag matters. For crowd movies, give a recording and --model."
    )
    return [*page, Section("The fit", text, figure)]


def recording_sections(model: SyllableModel, recording: Recording) -> list[Section]:
    """A recording's usage of syllables, its bigrams and its crowd movies."""
    labelled = Labelled.of(model, read_frames([GroupedInput(recording.path, "")]))
    return [*_usage_sections(labelled.model, labelled.usage()), *crowd_sections(labelled)]


def comparison_sections(
    comparison: Comparison, groups: dict[str, Usage], labelled: Labelled
) -> list[Section]:
    """Each group's usage and bigrams, their differences from the reference, and crowd movies."""
    figure, axes = new_figure()
    _draw_usage(axes, groups)
    changed = comparison.usage[comparison.usage["significant"]]["label"].astype(int).unique()
    top = axes.get_xaxis_transform()
    axes.plot(changed, np.ones(len(changed)), "*", color=rgb(VERMILION), transform=top, clip_on=False)
    text = f"{_USAGE} A star marks a significant difference."
    page = [
        Section("Groups", " ".join([*comparison.cautions(), comparison.method]), table=comparison.groups),
        Section("Usage", text, figure, comparison.usage.drop(columns="name")),
    ]
    page += [Section(f"Bigrams: {name}", _BIGRAMS, _bigrams(usage)) for name, usage in groups.items()]
    reference = groups[comparison.reference]
    for name in list(groups)[1:]:
        figure, (matrix, graph) = new_figure(1, 2, 4.4)
        change = _shares(groups[name].bigrams) - _shares(reference.bigrams)
        limit = max(abs(change).max(), 1e-3)
        _draw_matrix(matrix, change, "change in share of pairs", cmap="RdBu_r", vmin=-limit, vmax=limit)
        _draw_map(graph, _shares(groups[name].instances) - _shares(reference.instances), change, signed=True)
        every = comparison.transitions
        found = every[every["significant"] & (every["group"] == name)].drop(columns=["name", "significant"])
        text = (
            "Red is more, and blue is less. A table lists any significant change in a next syllable's chance."
        )
        title = f"Bigrams: {name} against {comparison.reference}"
        page.append(Section(title, text, figure, found if len(found) else None))
    return [*page, _cross_section(labelled.usage()), *crowd_sections(labelled)]


def _usage_sections(model: SyllableModel, usage: Usage) -> list[Section]:
    figure, (shares, durations) = new_figure(1, 2, width_ratios=(2, 1))
    _draw_usage(shares, {"": usage})
    curves = ("syllables", usage.lengths, BLUE), ("changepoint blocks", model.block_lengths, GREY)
    for name, counts, colour in curves:
        if sum(counts):
            times_s = np.arange(len(counts)) / model.fps
            durations.step(
                times_s, np.cumsum(_shares(counts)), where="post", label=in_legend(name), color=rgb(colour)
            )
    longest = np.searchsorted(np.cumsum(_shares(usage.lengths)), 0.98) + 1
    durations.set(xlabel="duration (s)", ylabel="share that is no longer", xlim=(0, longest / model.fps))
    durations.legend(loc="lower right")
    return [
        Section("Syllables", f"{_USAGE} They are numbered from the one with most training frames.", figure),
        Section("Bigrams", _BIGRAMS, _bigrams(usage), entropy_table([usage])),
        _cross_section(usage),
    ]


def _shares(counts: object) -> Floats:
    values = np.array(counts, float)
    return values / max(values.sum(), 1)


def _draw_usage(axes: Axes, groups: dict[str, Usage]) -> None:
    width = 0.8 / len(groups)
    for place, (name, usage) in enumerate(groups.items()):
        shares, colour = _shares(usage.instances), rgb(_GROUP_COLOURS[place % len(_GROUP_COLOURS)])
        places = np.arange(len(shares)) - 0.4 + (place + 0.5) * width
        axes.bar(places, shares, width, color=colour, label=in_legend(name))
        errors = np.nan_to_num(np.array(usage.share_errors, float))
        axes.errorbar(places, shares, errors, fmt="none", color="black", linewidth=0.8)
    axes.set(xlabel="syllable", ylabel="share of instances")
    axes.xaxis.set_major_locator(MaxNLocator(25, integer=True, min_n_ticks=1))
    axes.margins(x=0.01, y=0.1)
    if len(groups) > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _bigrams(usage: Usage) -> Figure:
    figure, (matrix, graph) = new_figure(1, 2, 4.4)
    _draw_matrix(matrix, _shares(usage.bigrams), "share of pairs", cmap="Greys", vmin=0)
    _draw_map(graph, _shares(usage.instances), _shares(usage.bigrams))
    return figure


def _cross_section(usage: Usage) -> Section:
    figure, axes = new_figure(height_in=4.4)
    cross = np.array(usage.cross_likelihoods, float)
    floor = np.clip(np.nanmin(cross), -30.0, -1.0)  # what matters is near 0
    _draw_matrix(axes, cross, "log-likelihood a frame, less its own", cmap="viridis", vmin=floor, vmax=0)
    axes.set(xlabel="scored by the dynamics of", ylabel="frames of syllable")
    axes.set_anchor("C")
    text = "How well one syllable explains another's frames. Near 0 off the diagonal, two are much alike."
    return Section("Cross-likelihoods", text, figure)


def _draw_matrix(axes: Axes, matrix: Floats, meaning: str, **colouring: object) -> None:
    image = axes.imshow(matrix, **colouring)  # type: ignore[arg-type]
    axes.set(xlabel="next syllable", ylabel="syllable")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0.1, 0.04, 0.8)), label=meaning)


def _draw_map(axes: Axes, usage: Floats, pairs: Floats, signed: bool = False) -> None:
    """Syllables stand in a ring, clockwise from the top, so that every map of one model is laid out alike."""

    def colour(value: float) -> tuple[float, float, float]:
        return rgb((VERMILION if value > 0 else BLUE) if signed else GREY)

    angles = np.arange(len(usage)) * 2 * np.pi / len(usage)
    places, strongest = np.c_[np.sin(angles), np.cos(angles)], abs(pairs).max()
    areas = min(500, 6000 / len(usage)) * abs(usage) / max(abs(usage).max(), 1e-9)
    for pair in np.argsort(abs(pairs), axis=None)[-_MOST_ARROWS:]:
        source, target = divmod(int(pair), len(usage))
        if abs(share := pairs[source, target]) > 0.02 * strongest:
            arrow = FancyArrowPatch(
                tuple(places[source]),
                tuple(places[target]),
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.12",
                mutation_scale=10,
                shrinkA=np.sqrt(areas[source]) / 2 + 1,
                shrinkB=np.sqrt(areas[target]) / 2 + 1,
                linewidth=3.5 * abs(share) / strongest,
                color=colour(share),
                alpha=0.7,
            )
            axes.add_patch(arrow)
    colours = [colour(each) for each in usage]
    axes.scatter(places[:, 0], places[:, 1], areas, colours, edgecolors="black", linewidths=0.5)
    for syllable, (x, y) in enumerate(1.17 * places):
        axes.text(x, y, str(syllable), ha="center", va="center", fontsize=9 if len(usage) <= 40 else 5)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_axis_off()
