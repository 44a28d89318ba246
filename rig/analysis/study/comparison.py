"""A study's groups, compared by its measures with the animal as the unit."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from rig.analysis.measure import Measure
from rig.analysis.study import design
from rig.analysis.study.joining import JoinedTables
from rig.errors import RigError
from rig.statistics.contrasts import NAMES, NUMBERS
from rig.statistics.levels import in_order, listed, texts
from rig.statistics.measures import Differences, compare_measures

_COLUMNS = [
    "family",
    "measure",
    "title",
    "units",
    *NAMES,
    *NUMBERS,
    "q",
    "significant",
    "verdict",
    "test",
    "note",
]


@dataclass(frozen=True)
class Comparison:
    """How a study's groups differ. Each family of measures is adjusted for its own number of tests."""

    by: str  # the column of the groups; empty where only conditions are compared
    pair: str  # the column of the conditions that each animal was tested under; empty if there is none
    blocks: list[str]  # the columns, such as day, within whose values the groups are compared
    families: dict[str, Differences]  # primary, shams and exploratory, as far as there are any
    measures: dict[str, Measure]  # what was compared, by name
    notes: list[str]  # what a reader of the result should know

    @property
    def table(self) -> pd.DataFrame:
        """A row for each measure and contrast: the means and counts, the effect, and the verdict."""
        parts = [found.table.assign(family=family) for family, found in self.families.items()]
        table = (
            pd.concat(parts, ignore_index=True).reindex(columns=_COLUMNS)
            if parts
            else pd.DataFrame(columns=_COLUMNS)
        )
        measures = [self.measures[name] for name in table["measure"]]
        return table.assign(title=[each.title for each in measures], units=[each.units for each in measures])

    @property
    def per_animal(self) -> pd.DataFrame:
        """The values that were compared: animal, group, condition, the blocks, and each measure."""
        parts = [found.per_animal for found in self.families.values()]
        table = pd.concat(parts, axis=1) if parts else pd.DataFrame(columns=["animal", "group", "condition"])
        return table.loc[:, ~table.columns.duplicated()]

    @property
    def method(self) -> str:
        """A paragraph for a paper's methods."""
        if design.PRIMARY not in self.families:
            return ""
        names = {
            family: list(dict.fromkeys(found.table["measure"])) for family, found in self.families.items()
        }
        text = f"The primary measures were {listed(names[design.PRIMARY], 100)}. "
        text += self.families[design.PRIMARY].method
        if design.SHAMS in names:
            text += " The measures in shams were tested in the same way, as a family of their own."
        if design.EXPLORATORY in names:
            text += (
                f" A further {len(names[design.EXPLORATORY])} measures were exploratory, and were "
                "adjusted by Benjamini and Hochberg's false discovery rate."
            )
        return text

    def sentences(self, family: str = design.PRIMARY) -> list[str]:
        """A line for each result of a family."""
        return self.families[family].sentences() if family in self.families else []

    def __str__(self) -> str:
        return "\n".join([*self.notes, *self.sentences(), *self.sentences(design.SHAMS)])


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to compare. None leaves the choice to `design`."""

    measures: Sequence[str]
    by: str | None
    pair: str | None
    blocks: Sequence[str] | None
    reference: object
    all_pairs: bool


def compare_study(
    tables: JoinedTables,
    measures: dict[str, Measure],
    measure_again: Callable[[JoinedTables], Mapping[str, Measure]],
    request: Request,
    unknown: bool,
) -> Comparison:
    """Compare the members of `tables`. If `unknown`, those without ids cannot be counted."""
    members, details = tables.members, tables.details
    pair = design.find_column(request.pair, details) if request.pair else ""
    by = (
        design.find_column(request.by, details)
        if request.by
        else ""
        if pair
        else design.default_groups(members)
    )
    compared = [name for name in (by, pair) if name]
    if by == pair:
        raise RigError(f"{by} cannot both differ between animals and be paired within them. Name it once.")
    blocks, notes = design.default_blocks(members, compared)
    if request.blocks is not None:
        blocks, notes = [design.find_column(name, details) for name in request.blocks], []
    if twice := set(blocks) & set(compared):
        raise RigError(f"{twice.pop()} cannot be both compared and a block. Name it once.")
    families = design.families(measures, request.measures)
    if blank := [name for name in compared if not design.levels(members, name)]:
        others = [
            name for name in details if 1 < len(design.levels(members, name)) < members["animal"].nunique()
        ]
        hint = (
            f"Choose a column with --by: {listed(others, 12)}."
            if others
            else "Give it in a sheet of animals."
        )
        text = (
            f"No animal has a {blank[0]}, so nothing is compared. {hint}"
            if len(members)
            else "No animal counts."
        )
        return Comparison(by, pair, blocks, {}, measures, [text])

    parts = []
    for _, own in members.groupby(texts(members[pair])) if pair else [("", members)]:
        found = measure_again(tables.of(own)) if pair else measures
        measures = dict(found) | measures
        parts.append(_rows(own, found, compared, blocks))
    rows = pd.concat(parts, ignore_index=True)
    rows = rows.reindex(columns=list(dict.fromkeys([*rows.columns, *measures])))
    if unknown:
        unnamed = members["animal"][~members["named"] & ~members["simulated"]]
        rows["animal"] = rows["animal"].mask(rows["animal"].isin(unnamed), "")
    results = {
        family: compare_measures(
            rows,
            names,
            group=by or None,
            condition=pair or None,
            blocks=blocks,
            reference=request.reference,
            adjust="fdr" if family == design.EXPLORATORY else "holm",
            all_pairs=request.all_pairs,
        )
        for family, names in families.items()
    }
    if unknown:
        results = {family: _with_unknown(found) for family, found in results.items()}
    notes += dict.fromkeys(note for found in results.values() for note in found.notes)
    return Comparison(by, pair, blocks, results, measures, notes)


def _rows(
    members: pd.DataFrame, measures: Mapping[str, Measure], compared: list[str], blocks: list[str]
) -> pd.DataFrame:
    """Rows for the statistics: each animal's values, or the trials behind them, with its group and blocks."""
    who = pd.DataFrame({name: texts(members[name]) for name in ("animal", *compared, *blocks)})
    for name in blocks:
        who[name] = who.groupby("animal")[name].transform(
            lambda cells: " + ".join(in_order(set(cells) - {""}))
        )
    for name in compared:  # what one of an animal's runs says holds for those that say nothing
        who[name] = who[name].mask(who[name] == "", who.groupby("animal")[name].transform("max"))
    who = who.drop_duplicates()
    values = pd.DataFrame({name: each.values for name, each in measures.items() if each.rows is None})
    trials = [each.rows[["animal", name]] for name, each in measures.items() if each.rows is not None]
    parts = [
        who.join(values, on="animal"),
        *(who.merge(own.astype({"animal": object}), on="animal") for own in trials),
    ]
    return pd.concat(parts, ignore_index=True)


def _with_unknown(found: Differences) -> Differences:
    """A study's animals are named in its sheet, not in a column of some table."""
    text = "Give their ids in a sheet of animals, or --unnamed-differ."
    notes = found.table["note"].str.replace(r"Name each row's animal.*", text, regex=True)
    return dataclasses.replace(found, table=found.table.assign(note=notes))
