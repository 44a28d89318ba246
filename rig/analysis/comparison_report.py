"""A comparison of groups as a page of figures, or as one table."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rig.colours import GREY, VERMILION
from rig.files.outputs import new_file
from rig.files.tables import write_table
from rig.modelling.comparison import Comparison
from rig.report.page import Section, draw_matrix, new_figure, rgb, write_page


def write_comparison(comparison: Comparison, out: Path) -> None:
    """Write the page if `out` ends in .html, and else the tables, one below the other."""
    if out.suffix.lower() == ".html":
        write_page(out, "Groups compared", lambda: comparison.own_page() or _sections(comparison))
    else:
        with new_file(out):
            write_table(pd.concat(comparison.tables(), names=["table"]).reset_index(level=0), out)


def _sections(comparison: Comparison) -> list[Section]:
    """The groups, the models' own parts, then the usage and transitions of each set of labels."""
    reference = comparison.reference
    page = [Section("Groups", comparison.method, table=comparison.groups.fillna("unknown"))]
    page += [section for part in comparison.parts for section in part.draw()]
    for (group, name), usage in comparison.usage.groupby(["group", "name"], sort=False):
        title = f"{str(name).replace('_', ' ').capitalize()}: {group} against {reference}"
        text = (
            "Each label's share of bouts, and the difference with its 95% interval. Significant ones are red."
        )
        figure = _usage(usage, reference, str(group))
        page.append(Section(title, text, figure, usage.drop(columns=["group", "name"])))
        every = comparison.transitions
        if len(passed := every[(every["group"] == group) & (every["name"] == name)]):
            found = passed[passed["significant"]].drop(columns=["group", "name", "significant"])
            text = "The chance of the next bout's label. A dot marks a significant difference."
            figure = _transitions(passed, reference, str(group))
            page.append(Section(f"{title}, transitions", text, figure, found if len(found) else None))
    return page


def _usage(usage: pd.DataFrame, reference: str, group: str) -> Figure:
    figure, (shares, differences) = new_figure(1, 2, 1.2 + 0.28 * len(usage), sharey=True)
    rows = np.arange(len(usage))
    shares.barh(rows - 0.2, usage["reference_share"], 0.4, color=rgb(GREY), label=reference)
    shares.barh(rows + 0.2, usage["share"], 0.4, color="black", label=group)
    shares.set_yticks(rows, usage["label"])
    shares.set(xlabel="share of bouts", ylim=(len(usage) - 0.4, -0.6))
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
