"""Compare columns of numbers between groups or conditions. `compare` and a study both call this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from models.statistics.design import Floats
from models.statistics.multiplicity import Adjustment
from rig.errors import RigError
from rig.statistics.contrasts import Question, contrast_table, overall_table
from rig.statistics.levels import level_names, listed, texts
from rig.statistics.units import USUAL_BLOCKS, Units, confounding_notes, find_units, units_frame
from rig.statistics.wording import contrast_sentence, method_text, overall_sentence

Summary = Literal["mean", "median"]
_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_BLANKS = ("", "na", "n/a", "nan", "none", "null", "<na>")


@dataclass(frozen=True)
class Differences:
    """How measures differ between groups or conditions. The columns are those of the table `differences`."""

    table: pd.DataFrame  # a row for each measure and contrast
    overall: pd.DataFrame  # with three levels or more, a row for each measure
    per_animal: pd.DataFrame  # the values that were compared: a row for each animal and condition
    notes: list[str]  # rows and animals that were left out, and why
    method: str  # a paragraph for a paper's methods
    noun: str = "animal"

    def sentences(self) -> list[str]:
        """A line for each row of `table`, and then for each of `overall`."""
        lines = [contrast_sentence(row, self.noun) for row in self.table.to_dict("records")]
        return lines + [overall_sentence(row, self.noun) for row in self.overall.to_dict("records")]

    def __str__(self) -> str:
        return "\n".join([*self.notes, *self.sentences()])


def compare_measures(
    table: pd.DataFrame,
    measures: str | Sequence[str],
    *,
    group: str | None = "group",
    condition: str | None = None,
    blocks: str | Sequence[str] = (),
    animal: str = "animal",
    reference: object = None,
    reference_condition: object = None,
    summary: Summary = "mean",
    adjust: Adjustment = "holm",
    all_pairs: bool = False,
) -> Differences:
    """Compare the columns `measures`, with the animal as the unit, however many rows each animal has.

    `group` names the column that differs between animals, and `condition` one that differs within an animal.
    With `group=None` the conditions are compared as pairs; with both, each animal's change between
    conditions is compared between the groups. `blocks` are columns such as clutch and day. Each level is
    compared with the reference, or with every other if `all_pairs`, and all the tests of a call are adjusted
    as one family. Where animals are unknown or too few, a row has no verdict, and its note says why.
    """
    measures, blocks = ([x] if isinstance(x, str) else list(dict.fromkeys(x)) for x in (measures, blocks))
    roles = [name for name in (animal, group, condition, *blocks) if name is not None]
    if missing := [name for name in (*roles, *measures) if name not in table]:
        raise RigError(f"There is no column {missing[0]}. The columns are: {listed(map(str, table), 30)}.")
    if twice := [name for name in roles if [*roles, *measures].count(name) > 1]:
        raise RigError(f"The column {twice[0]} is named for two purposes. Name it for one.")
    if group is None and condition is None:
        raise RigError("Name a column to compare by: `group` between animals, or `condition` within them.")
    if summary not in ("mean", "median") or adjust not in ("holm", "fdr"):
        raise RigError('`summary` must be "mean" or "median", and `adjust` "holm" or "fdr".')
    groups, conditions = (None if name is None else level_names(table[name]) for name in (group, condition))
    units = find_units(texts(table[animal]), groups, conditions, {x: texts(table[x]) for x in blocks})
    others = {name: texts(table[name]) for name in USUAL_BLOCKS if name in table and name not in roles}
    units.notes.extend(confounding_notes(units, others))
    if not any(units.animals) and not any(texts(table[animal])):
        units.notes.append(f"The column {animal} is blank. Name each row's animal there.")
    if group is None and reference_condition is None:
        reference_condition = reference
    question = Question(bool(group), bool(condition), reference, reference_condition, adjust, all_pairs)
    return compare_numbers({name: numbers(table[name]) for name in measures}, units, question, summary)


def compare_numbers(
    measures: dict[str, Floats], units: Units, question: Question, summary: Summary = "mean"
) -> Differences:
    """As `compare_measures`, for rows whose units are known. Each measure has a number for every row."""
    kept, names = units.of_row >= 0, np.array(list(measures), object)
    values, trials = np.full((2, len(units), len(names)), np.nan)
    for column, cells in enumerate(measures.values()):
        known = kept & np.isfinite(cells)
        values[:, column], trials[:, column] = _summarise(
            cells[known], units.of_row[known], len(units), summary
        )
    table, overall = (each(units, values, trials, question) for each in (contrast_table, overall_table))
    table, overall = (each.assign(measure=names[each["measure"].to_numpy(int)]) for each in (table, overall))
    per_animal = pd.concat([units_frame(units), pd.DataFrame(values, columns=names)], axis=1)
    method = method_text(question, list(units.blocks), f"its {summary}", bool(len(overall)), units.noun)
    return Differences(table, overall, per_animal[units.animals != ""], units.notes, method, units.noun)


def _summarise(cells: Floats, of_row: np.ndarray, count: int, summary: Summary) -> tuple[Floats, Floats]:
    """Each unit's value, and its number of trials if every cell is 0 or 1."""
    order = np.lexsort((cells, of_row))  # so that not even rounding depends on the order of the rows
    cells, sizes = cells[order], np.bincount(of_row, minlength=count)
    is_proportion = bool(((cells == 0) | (cells == 1)).all())
    values, some = np.full(count, np.nan), sizes > 0
    if summary == "mean" or is_proportion:
        values[some] = np.bincount(of_row[order], cells, count)[some] / sizes[some]
    else:
        starts = (np.cumsum(sizes) - sizes)[some]
        values[some] = (cells[starts + (sizes[some] - 1) // 2] + cells[starts + sizes[some] // 2]) / 2
    return values, np.where(is_proportion, sizes, np.nan)


def numbers(column: "pd.Series") -> Floats:
    """A column as numbers, with NaN for what was not measured. True and yes are 1."""
    if not pd.api.types.is_numeric_dtype(column):
        cells = pd.Series(texts(column), dtype=object).str.lower().replace(_TRUTHS)
        values = pd.to_numeric(cells.where(~cells.isin(_BLANKS)), errors="coerce")
        if (wrong := values.isna() & ~cells.isin(_BLANKS)).any():
            raise RigError(
                f"{column.name} holds {str(column.iloc[wrong.argmax()])!r}, which is not a number. "
                "Write numbers with a decimal point, and leave what was not measured empty."
            )
        column = values
    found = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(found), found, np.nan)


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """The mean of animals' values and its 95% t interval, with NaN where there are too few."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    if len(known) < 2:
        return float(known[0]) if len(known) else np.nan, np.nan, np.nan
    mean, reach = known.mean(), stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
    return float(mean), float(mean - reach), float(mean + reach)
