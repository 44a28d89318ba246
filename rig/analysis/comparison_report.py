"""A comparison of groups as a page of figures, or as one table."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rig.colours import GREY, VERMILION
from rig.files.outputs import new_file
from rig.files.tables import write_table
from rig.modelling.comparison import Comparison
from rig.report.drawings import Groups
from rig.report.page import Section, draw_matrix, in_legend, new_figure, rgb, write_page
from rig.report.palette import Palette
from rig.report.plot_files import draw
from rig.report.plots import Plot
from rig.statistics.measures import Differences


def write_comparison(comparison: Comparison, out: Path) -> None:
    """Write the page if `out` ends in .html, and else the tables, one below the other."""
    if out.suffix.lower() == ".html":
        write_page(out, "Groups compared", lambda: comparison.own_page() or _sections(comparison))
    else:
        tables = {name: table for name, table in comparison.tables().items() if len(table)}
        with new_file(out):
            write_table(pd.concat(tables, names=["table"]).reset_index(level=0), out)


def _sections(comparison: Comparison) -> list[Section]:
    """The groups, the measures, the models' own parts, then each set of labels' usage and transitions."""
    groups = comparison.groups.rename(columns={"bouts": comparison.unit})
    page = [Section("Groups", " ".join(comparison.cautions()), table=groups.fillna("unknown"))]
    palette = Palette(list(groups["group"]))
    if comparison.measures:
        page += _measures(comparison.measures, palette)
    page += [section for part in comparison.parts for section in part.draw()]
    keys = ["group", "reference", "name", *comparison.usage.filter(["condition", "reference_condition"])]
    for names, usage in comparison.usage.groupby(keys, sort=False):
        group, reference, name, *change = map(str, names)
        title = f"{name.replace('_', ' ').capitalize()}: {group} against {reference}"
        title += f", in the change {' - '.join(change)}" * bool(change)
        text = (
            f"Each label's share of bouts, with a point for each {comparison.resampled}, and the difference "
            "with its 95% interval. Significant ones are red."
        )
        own = comparison.own_shares
        own = own[(own["name"] == name) & (own["animal"] != "") & (not change)]
        figure = _usage(usage, own, (reference, group), palette)
        page.append(Section(title, text, figure, usage.drop(columns=[*keys, "significant", "test", "note"])))
        every = comparison.transitions
        if len(passed := every[(every.reindex(columns=keys) == list(names)).all(axis=1)]):
            found = passed[passed["significant"]].drop(columns=[*keys, "significant", "test", "note"])
            text = "The chance of the next bout's label. A dot marks a significant difference."
            figure = _transitions(passed, reference, group)
            page.append(Section(f"{title}, transitions", text, figure, found if len(found) else None))
    if len(comparison.overall_usage):
        text = "Whether any of the groups differ in a label's share."
        page.append(Section("All groups", text, table=comparison.overall_usage.drop(columns="contrast")))
    return [*page, Section("Methods", comparison.method)]


def _measures(found: Differences, palette: Palette) -> list[Section]:
    page, animals = [], found.per_animal
    is_paired = animals.duplicated(["animal", "condition"]).any()
    for name, rows in found.table.groupby("measure", sort=False):
        own = dataclasses.replace(found, table=rows, overall=found.overall[found.overall["measure"] == name])
        drawing = Groups("value", str(name), x="condition" if animals["condition"].any() else None)
        points = animals[["animal", "group", "condition"]].assign(value=animals[str(name)])
        if is_paired and not drawing.x:  # so that one animal's points are joined
            points = points.assign(condition=pd.Categorical(points["group"], pd.Index(palette.groups))).drop(
                columns="group"
            )
            drawing = dataclasses.replace(drawing, x="condition")
        figure = draw(Plot(str(name), "", points, drawing), palette) if len(points) else None
        page.append(Section(str(name), " ".join(own.sentences()), figure))
    return page


def _usage(usage: pd.DataFrame, own: pd.DataFrame, names: tuple[str, str], palette: Palette) -> Figure:
    figure, (shares, differences) = new_figure(1, 2, 1.2 + 0.36 * len(usage), sharey=True)
    rows, (reference, group) = np.arange(len(usage)), names
    places = dict(zip(usage["label"], rows, strict=True))
    sides = zip(names, ("reference_share", "share"), (-0.2, 0.2), palette.looks(names), strict=True)
    for name, column, shift, look in sides:
        shares.barh(rows + shift, usage[column], 0.4, color=look.colour, alpha=0.55, label=in_legend(name))
        points = own[(own["group"] == name) & own["label"].isin(places)]
        shares.scatter(points["share"], points["label"].map(places) + shift, s=7, c="black", linewidths=0)
    shares.set_yticks(rows, usage["label"])
    shares.set(xlabel="change in " * ("condition" in usage) + "share of bouts", ylim=(len(usage) - 0.4, -0.6))
    shares.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    colours = [rgb(VERMILION if significant else GREY) for significant in usage["significant"]]
    differences.axvline(0, color="black", linewidth=0.5)
    differences.hlines(rows, usage["low"], usage["high"], colors=colours)
    differences.scatter(usage["difference"], rows, c=colours)
    differences.set(xlabel=f"share in {group} minus {reference}")
    return figure


def _transitions(passed: pd.DataFrame, reference: str, group: str) -> Figure:
    labels = sorted({*passed["from"], *passed["to"]})
    figure, (first, second) = new_figure(1, 2, 4.4)

    def matrix(column: str) -> pd.DataFrame:
        return passed.pivot(index="from", columns="to", values=column).reindex(index=labels, columns=labels)

    draw_matrix(first, matrix("reference_share"), f"chance in {reference}", cmap="Greys", vmin=0)
    limit = max(passed["difference"].abs().fillna(0).max(), 0.01)
    meaning = f"{group} minus {reference}"
    draw_matrix(second, matrix("difference"), meaning, cmap="RdBu_r", vmin=-limit, vmax=limit)
    rows, columns = np.nonzero(matrix("significant").eq(True).to_numpy())
    second.scatter(columns, rows, s=12, c="black", edgecolors="white", linewidths=0.5)
    return figure
