"""The classes that a person gave to a recording's bouts, in a table beside it.

A row counts only for the bout whose measurements give its `key`. So a recording that was tracked
again, or another of the same name, takes none of them. Rows that count for no bout are kept as they are.

The table has `animal`, `bout`, `onset_s`, `correction`, `key` and `version`. A user may edit `correction`, or
add columns.
"""

import hashlib
import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rig.errors import RigError
from rig.files.limits import MOST_TEXT_MB
from rig.files.tables import line_of, numbers, read_table, write_table
from rig.files.text import read_at_most
from rig.naming import CORRECTION
from rig.recording.layout import Columns

SUFFIX = ".corrections.csv"
FORMAT_VERSION = 1
MOST_NAME_BYTES = 80  # a label has room for this and a side
# The stored columns that make a bout's key. A change to them is a new format.
KEYED = (
    *("animal", "bout", "onset_s", "offset_s", "x_mm", "y_mm"),
    *("heading_deg", "dheading_deg", "distance_mm", "tail_peak_deg"),
)
_NEEDED = ("animal", "bout", CORRECTION, "key", "version")

BoutId = tuple[int, int]  # the animal's number, and the bout's
Rows = dict[tuple[BoutId, str], dict[str, object]]  # a table's cells by column, by their bout and its key


class Found(NamedTuple):
    """The corrections of a recording."""

    classes: dict[BoutId, str]
    warnings: list[str]


def checked_name(name: str) -> str:
    """A class's name in its one spelling. Refuses one that a label could not hold, or a rule not match."""
    name = unicodedata.normalize("NFC", name.strip())
    if len(name.encode()) > MOST_NAME_BYTES:
        raise RigError(f"The class {name[:30]!r}... is over {MOST_NAME_BYTES} bytes long. Shorten its name.")
    if odd := [each for each in name if each in "*?[]" or unicodedata.category(each) == "Cc"]:
        raise RigError(
            f"The class {name!r} has {odd[0]!r} in its name, which no rule could match. Rename it."
        )
    return name


class Corrections:
    """Reads and saves the corrections of one recording."""

    def __init__(self, recording: Path, bouts: Columns) -> None:
        """`bouts` has the columns KEYED of the recording's table."""
        self.path = recording.with_suffix(SUFFIX)
        # What cannot be saved beside it waits here. A copy of the recording in another folder finds it too.
        home = os.path.expanduser("~")  # noqa: PTH111  (it never raises, as on a cluster it could)
        self.spare_path = Path(home, ".beastrig", "corrections", self.path.name)
        self._recording, self._bouts = recording, bouts

    def read(self) -> Found:
        """The corrections that are of its bouts. Raises a RigError if their table cannot be read."""
        beside, waiting = _read_rows(self.path), self._own(_read_rows(self.spare_path))
        own = self._own(beside)
        classes = {
            bout: str(row[CORRECTION]) for (bout, _), row in (own | waiting).items() if row[CORRECTION]
        }
        warnings = []
        if strange := sum(bool(row[CORRECTION]) for key, row in beside.items() if key not in own):
            warnings.append(
                f"{self.path.name}: {strange:,} of its corrections are not of the bouts in "
                f"{self._recording.name}, and are not used. Was it tracked again? Then correct it anew."
            )
        if waiting:
            warnings.append(
                f"Corrections that could not be saved beside {self._recording.name} are in {self.spare_path}."
            )
        return Found(classes, warnings)

    def save(self, changes: Mapping[BoutId, str]) -> str:
        """Give these bouts their classes; an empty one takes a correction away.

        Returns a warning if they had to go to `spare_path`. Raises a RigError if they are saved nowhere.
        """
        keys, places = self._keys(set(changes)), self._places(set(changes))
        rows = self._own(spare := _read_rows(self.spare_path))
        others = {key: row for key, row in spare.items() if key not in rows}  # of a recording of this name
        for bout, name in changes.items():
            onset_s = round(float(self._bouts["onset_s"][places[bout]]), 4)
            cells = {"animal": bout[0], "bout": bout[1], "onset_s": onset_s, CORRECTION: checked_name(name)}
            rows[bout, keys[bout]] = cells | {"key": keys[bout], "version": FORMAT_VERSION}
        try:
            # It is read again each time, since a spreadsheet or another console may have saved it.
            old = _read_rows(self.path)
            merged = old | {key: old.get(key, {}) | row for key, row in rows.items()}
            _write_rows({key: row for key, row in merged.items() if _holds_anything(row)}, self.path)
        except RigError as error:
            why = str(error)
        except OSError as error:
            why = (
                f"{self.path.name} cannot be written ({error.strerror}). Close any spreadsheet that has it, "
                "or copy the recording to a folder that you may write in."
            )
        else:
            rows, why = {}, ""
        try:
            if rows:
                self.spare_path.parent.mkdir(parents=True, exist_ok=True)
            if rows or len(others) < len(spare):
                _write_rows(others | rows, self.spare_path)
        except OSError as error:
            raise RigError(f"{why} {self.spare_path} cannot be written: {error.strerror}.".strip()) from error
        return why and f"{why} Until then, new corrections are kept in {self.spare_path}."

    def _own(self, rows: Rows) -> Rows:
        keys = self._keys({bout for bout, _ in rows})
        return {(bout, key): row for (bout, key), row in rows.items() if keys.get(bout) == key}

    def _places(self, wanted: set[BoutId]) -> dict[BoutId, int]:
        ids = zip(self._bouts["animal"].tolist(), self._bouts["bout"].tolist(), strict=True) if wanted else ()
        return {bout: place for place, bout in enumerate(ids) if bout in wanted}

    def _keys(self, wanted: set[BoutId]) -> dict[BoutId, str]:
        """Each begins with a letter, so that no spreadsheet takes it for a number."""
        texts = {
            bout: " ".join(float(self._bouts[name][place]).hex() for name in KEYED)
            for bout, place in self._places(wanted).items()
        }
        return {bout: "k" + hashlib.sha256(text.encode()).hexdigest()[:12] for bout, text in texts.items()}


def _holds_anything(row: Mapping[str, object]) -> bool:
    """Whether it has a correction, or a remark in a column of the user's own."""
    return bool(row[CORRECTION]) or any(
        cell for name, cell in row.items() if name not in (*_NEEDED, "onset_s")
    )


def _read_rows(path: Path) -> Rows:
    if not os.path.exists(path):  # noqa: PTH110  (it never raises)
        return {}
    if sum(any(map(str.isalnum, line)) for line in read_at_most(path, MOST_TEXT_MB).splitlines()) < 2:
        return {}  # its rows were deleted
    names = read_table(path, (CORRECTION, "key")).columns
    if missing := [name for name in _NEEDED if name not in names]:
        raise RigError(f"{path} lacks the column {missing[0]}. Put it back, or move the file away.")
    numeric = [name for name in ("animal", "bout", "onset_s", "version") if name in names]
    table = read_table(path, [name for name in names if name not in numeric])
    values = {name: numbers(table, name, path).tolist() for name in numeric}
    if any(version > FORMAT_VERSION for version in values["version"]):
        raise RigError(f"{path} is from a newer beastrig. Upgrade beastrig.")
    rows: Rows = {}
    for place, cells in enumerate(table.to_dict("records")):
        where, own = f"{path}, line {line_of(table, place)}", {name: values[name][place] for name in numeric}
        if not (cells["key"] and own["animal"].is_integer() and own["bout"].is_integer()):
            raise RigError(f"{where} lacks its animal, bout or key. Take it out: only review adds rows.")
        bout, key = (int(own["animal"]), int(own["bout"])), cells["key"].lower()
        try:
            name = checked_name(cells[CORRECTION])
        except RigError as error:
            raise RigError(f"{where}: {error}") from error
        if (bout, key) in rows and rows[bout, key][CORRECTION] != name:
            raise RigError(f"{where} gives bout {bout[1]} a second class. Take one of its rows out.")
        whole = {"animal": bout[0], "bout": bout[1], CORRECTION: name, "version": FORMAT_VERSION}
        rows[bout, key] = {str(column): cell for column, cell in cells.items()} | own | whole
    return rows


def _write_rows(rows: Rows, path: Path) -> None:
    """Replace the file at a stroke, or remove it if there are no rows."""
    if path.exists():
        path.open("ab").close()  # raises if it is write-protected, which replacing it would not
    if not rows:
        path.unlink(missing_ok=True)
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        write_table(pd.DataFrame([rows[key] for key in sorted(rows)]), draft)
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()
