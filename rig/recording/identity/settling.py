"""Writing what a sheet says over what the recordings say."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from rig.errors import RigError
from rig.files.text import to_number
from rig.recording.identity import matching
from rig.recording.identity.note import Note
from rig.recording.identity.runs import Run
from rig.recording.identity.sheet import Sheet
from rig.statistics.levels import listed

AGES = {"age_dpf": 1.0, "age_weeks": 7.0}  # in days
_DECISIVE = ("animal", "group", "genotype", "clutch", "sex")  # two rows may not disagree on these
_MOST_LISTED = 30


def apply_sheet(
    sheet: Sheet, members: pd.DataFrame, runs: Sequence[Run], details: Sequence[str]
) -> tuple[pd.DataFrame, list[Note]]:
    """The members as the sheet has them, and notes on it. Rows that name files come before those of ids."""
    files, notes = matching.FileNames(runs), []
    if found := matching.key_column(sheet.rows, members, files):
        column, key = found
        sheet = sheet._replace(rows=sheet.rows.assign(**{key: sheet.rows[column]}))
        what = "names of files" if key == "file" else "ids that were recorded"
        notes.append(Note("sheet", f"The sheet's column {column} is taken for the {what}.", level="info"))
    if not (sheet.rows[["animal", "file", "well", "recorded_id"]] != "").any(axis=None):
        raise RigError(
            f"{sheet.path} does not say which animal a row is of. Give it a column `id`, or a column `file` "
            f"with names such as {runs[0].path.name}."
        )
    writer = _Writer(sheet, members, details)
    matched = matching.rows_by_place(sheet, members, files)
    for line, places in matched.items():
        writer.write(line, places, ("animal", *details))
    exact, loose = defaultdict(list), defaultdict(list)
    for place, member in enumerate(writer.members):
        exact[member["animal"].casefold()].append(place)
        loose[matching.without_zeros(member["animal"])].append(place)
    for line in [line for line in writer.rows if line not in matched]:
        name = writer.rows[line]["animal"]
        matched[line] = exact.get(name.casefold()) or loose.get(matching.without_zeros(name), [])
        writer.write(line, matched[line], details)
    if not any(matched.values()):
        raise RigError(
            f"No row of {sheet.path} is of these recordings, whose animals are called "
            f"{listed(members['animal'].unique(), 3)}. Check its column `id`, or give it a column `file`."
        )
    members = pd.DataFrame(writer.members).astype(dict.fromkeys(AGES, float))
    return members, [*notes, *writer.notes(), *_unmatched(writer.rows, members, matched)]


class _Writer:
    """The members' cells, with the line of the sheet that gave each."""

    def __init__(self, sheet: Sheet, members: pd.DataFrame, details: Sequence[str]) -> None:
        self._path = sheet.path
        self.rows: dict[Any, dict[Any, Any]] = sheet.rows.to_dict("index")
        self.members = members.assign(**{name: "" for name in details if name not in members}).to_dict(
            "records"
        )
        self._lines: dict[tuple[int, str], int] = {}
        self._changes: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._unsure: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def write(self, line: int, places: Sequence[int], names: Sequence[str]) -> None:
        """Write a row's cells into the members at these places."""
        row = self.rows[line]
        for place in places:
            member = self.members[place]
            for name in (name for name in names if row.get(name)):
                self._write_cell(line, place, name)
            member["left_out"] = row["exclude"] or member["left_out"]
            member["named"] |= bool(row["animal"])
            member["vouched"] |= any(row.get(name) for name in ("animal", *AGES) if name in names)

    def _write_cell(self, line: int, place: int, name: str) -> None:
        member, value = self.members[place], self.rows[line][name]
        if name in AGES:
            if value.lower() in ("-", "na"):
                return
            value = _age(value, f"{self._path}, line {line}: {name}")
        if (earlier := self._lines.setdefault((place, name), line)) != line and member[name] != value:
            if name in _DECISIVE:
                raise RigError(
                    f"{self._path}, lines {earlier} and {line} give {member['animal']} the {name} "
                    f"{member[name]} and {value}. Mend one, or say in a column `file` which run each is of."
                )
            self._unsure[name][member["animal"]] = None
            value = math.nan if name in AGES else ""
        elif name in ("group", "genotype") and member[name] not in ("", value):
            self._changes[member["animal"]][f"{name} {value} in place of {member[name]}"] = None
        member[name] = value

    def notes(self) -> Iterator[Note]:
        """Where the sheet overrules a recording, and where it disagrees with itself."""
        for animal, changes in self._changes.items():
            yield Note(
                "sheet",
                f"The sheet gives {animal} the {' and the '.join(changes)}.",
                animal,
                "",
                "info",
                True,
            )
        for name, animals in self._unsure.items():
            text = f"The sheet's rows for {listed(animals)} differ in {name}, so that is left empty."
            yield Note("sheet", f"{text} A column `file` would say which run each row is of.")


def _age(cell: str, where: str) -> float:
    with suppress(ValueError):
        if 0 <= (age := to_number(cell.lower().removesuffix("dpf").replace(",", "."))) < math.inf:
            return age
    raise RigError(f"{where} is {cell!r}. Write a plain number, or nothing.")


def _unmatched(
    rows: dict[Any, dict[Any, Any]], members: pd.DataFrame, matched: dict[int, list[int]]
) -> Iterator[Note]:
    lost = []
    for line in sorted(line for line, places in matched.items() if not places):
        keys = [rows[line][key] for key in ("file", "recorded_id", "well", "animal")]
        lost.append(f"{' '.join(dict.fromkeys(filter(None, keys))) or 'a row with no name'} (line {line})")
    if lost:
        yield Note("sheet", f"The sheet has rows that no recording is of: {listed(lost, _MOST_LISTED)}.")
    absent = members.drop(list(itertools.chain(*matched.values())))
    names = absent["animal"].mask(absent["animal"].isin(members["animal"].drop(absent.index)), absent["run"])
    if len(absent):
        yield Note("sheet", f"The sheet has no row for {listed(names.unique(), _MOST_LISTED)}.")
