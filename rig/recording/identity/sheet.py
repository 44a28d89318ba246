"""A lab's sheet of animals: a CSV file or a workbook, with a row for each animal, file or well."""

import unicodedata
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rig.errors import RigError
from rig.files.names import joined_words
from rig.files.tables import line_of, read_table
from rig.files.text import require_file, to_number
from rig.files.workbooks import Page

# What people call the columns that have a meaning here. Where a sheet has several, the first is taken.
ANIMAL_COLUMNS = tuple(
    name
    for noun in ("animal", "fish", "larva", "mouse", "subject", "individual")
    for name in (f"{noun}_id", f"{noun}id", noun, f"{noun}_name", f"{noun}_no", f"{noun}_number")
)
_ALIASES = {
    "animal": ("animal_id", "id", *ANIMAL_COLUMNS, "name"),
    "file": ("file", "filename", "file_name", "recording", "path", "run", "video"),
    "well": ("well", "lane", "number"),
    "exclude": ("exclude", "excluded", "leave_out", "omit"),
    "include": ("include", "included", "keep"),
    "age_dpf": ("age_dpf", "dpf"),
}
_KEYS = (name.replace("_", " ") for key in ("animal", "file", "well") for name in _ALIASES[key])
ANIMALS_PAGE = Page("animals", "|".join(_KEYS))
_YES, _NO = (
    ("yes", "y", "x", "1", "1.0", "true", "ja", "oui"),
    ("no", "n", "0", "0.0", "false", "nein", "non"),
)
_BLANK = ("", "?", "n/a", "#n/a", "nan", "#div/0!", "#value!")  # but not -, which may stand beside +


class Sheet(NamedTuple):
    """A sheet's cells as text, indexed by line. `exclude` is empty, or says why."""

    path: Path
    rows: pd.DataFrame  # always has animal, file, well, recorded_id and exclude


class _AllColumns(frozenset[str]):
    def __contains__(self, name: object) -> bool:
        return True


def read_sheet(path: Path) -> Sheet:
    """Read a sheet, and give its columns their usual names."""
    require_file(path)
    table = read_table(path, _AllColumns(), page=ANIMALS_PAGE)
    table.index = pd.Index([line_of(table, row) for row in range(len(table))])
    table = table.map(_tidy).astype(object)
    table.columns = pd.Index([column_name(name) for name in table.columns])
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise RigError(f"{path} has two columns called {twice}. Rename or remove one.")
    for name, aliases in _ALIASES.items():
        if given := next((each for each in aliases if each in table), ""):
            table = table.rename(columns={name: f"sheet_{name}", given: name})
    for name in ("animal", "file", "well", "recorded_id", "exclude"):
        table[name] = table.get(name, "")
    for name in (name for name in ("age_dpf", "age_weeks") if name in table):
        table[name] = table[name].map(_age)
    table = table[~table.isin(["", "-"]).all(axis=1)].copy()
    table["exclude"] = [_reason(cell) for cell in table["exclude"]]
    for line, cell in table.pop("include").items() if "include" in table else ():
        if cell.lower() not in ("", *_YES, *_NO):
            raise RigError(f"{path}, line {line}: include is {cell!r}. Write yes or no.")
        if cell.lower() in _NO:
            table.loc[table.index == line, "exclude"] = _reason("yes")
    return Sheet(path, table)


def _tidy(cell: str) -> str:
    return "" if cell.lower() in _BLANK else " ".join(unicodedata.normalize("NFKC", cell).split())


def _age(cell: str) -> str:
    """7,50 is 7.5. What is no number stays as it is."""
    try:
        return f"{to_number(cell.replace(',', '.')):g}"
    except ValueError:
        return cell


def column_name(name: str) -> str:
    """A column's name as a study spells it: Fish ID is fish_id."""
    return joined_words(name.lower()) or "unnamed"


def _reason(cell: str) -> str:
    if cell.lower() in ("", "-", *_NO):
        return ""
    return "The sheet excludes it" + ("." if cell.lower() in _YES else f": {cell.rstrip('.')}.")
