"""Bouts as every model takes them, whether they come from a recording, a table or the bus.

A sequence is a run of rows with the same `animal` and `sequence`, and no model looks across two. Animals in
different files are different animals, unless they have the same `animal.id`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.bus.messages import Bout
from rig.errors import RigError
from rig.files.text import to_number

Column = NDArray[Any]

_SINGLES = [name for name in Bout.__struct_fields__ if name not in ("source", "posture_deg", "swim_features")]
_singles_of = attrgetter(*_SINGLES)


@dataclass(frozen=True)
class Bouts:
    """Rows in order, cut into sequences. No model looks across the start of a sequence."""

    # Numbers are float64 with NaN for what was not measured, and labels are str objects.
    # posture_deg is (rows, 10, 22), and swim_features (rows, features); the others are (rows,).
    columns: dict[str, Column]
    starts: NDArray[np.int64]  # each sequence's first row, then the number of rows
    animals: Column  # each row's animal, by a name that no other has; "" where that is unknown
    groups: Column  # each row's experimental group; "" where that is unknown
    name: str  # of where they came from, for messages

    def __len__(self) -> int:
        return len(self.animals)

    def __getitem__(self, column: str) -> Column:
        return self.columns[column]

    def numbers(self, column: str) -> Column:
        """The column's numbers, or NaN where a table has none, as for the turns of a fixed head."""
        values = self.columns.get(column)
        return values if values is not None and values.dtype.kind == "f" else np.full(len(self), np.nan)

    def has(self, column: str) -> bool:
        """Whether the column is there, and was measured in any row."""
        values = self.columns.get(column)
        if values is None:
            return False
        return bool(np.isfinite(values).any() if values.dtype.kind == "f" else (values != "").any())

    def require(self, columns: list[str], purpose: str) -> None:
        """Refuse bouts that lack what `purpose`, such as "this model", needs."""
        if missing := [column for column in columns if not self.has(column)]:
            advice = "Check the column names, or fit a model to what was measured."
            if "posture_deg" in missing:
                advice = "Give a recording, or its table `postures`."
            raise RigError(
                f"{self.name} has no measured {', '.join(missing)}, which {purpose} needs. {advice}"
            )
        for column in columns:
            if self.columns[column].dtype.kind != "f":
                cell = next((cell for cell in self.columns[column] if not _is_number(cell)), "")
                raise RigError(
                    f"{self.name}: {column} holds {cell!r}, which is not a number. "
                    "Write numbers with a decimal point, and leave what was not measured empty."
                )

    @property
    def sequences(self) -> NDArray[np.int64]:
        """Each row's sequence, counted from 0."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def select(self, keep: NDArray[np.bool_]) -> "Bouts":
        """The rows marked. A row that is left out ends its sequence."""
        rows = np.flatnonzero(keep)
        columns = {name: values[rows] for name, values in self.columns.items()}
        starts = starts_of(self.sequences[rows], rows - np.arange(len(rows)))
        return Bouts(columns, starts, self.animals[rows], self.groups[rows], self.name)

    def row(self, number: int) -> "Bouts":
        """One row, as a live decoder gets it."""
        own = slice(number, number + 1)
        columns = {name: values[own] for name, values in self.columns.items()}
        return Bouts(columns, np.array([0, 1]), self.animals[own], self.groups[own], self.name)

    @classmethod
    def of_message(cls, bout: Bout, animal: str = "", group: str = "") -> "Bouts":
        """One row from a message of the bus."""
        columns = message_columns([bout])
        animals, groups = np.array([animal], object), np.array([group], object)
        return cls(columns, np.array([0, 1]), animals, groups, "The rig")


def message_columns(bouts: Sequence[Bout]) -> dict[str, Column]:
    """The columns of Bouts, from messages of the bus."""
    columns = dict(zip(_SINGLES, np.array(list(map(_singles_of, bouts)), float).T.copy(), strict=True))
    columns["posture_deg"] = np.array([bout.posture_deg for bout in bouts], float).reshape(-1, 10, 22)
    columns["swim_features"] = np.array([bout.swim_features for bout in bouts], float)
    return columns


def starts_of(*keys: Column) -> NDArray[np.int64]:
    """Where each run of rows with equal keys begins, then the number of rows."""
    changes = np.ones(len(keys[0]) + 1, bool)
    changes[1:-1] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(changes)


def has_types(labels: Iterable[str]) -> bool:
    """Whether these labels type bouts at all. Without eyes, the threshold rules name nothing but escapes."""
    return any(label not in ("", "unknown") and not str(label).startswith("escape") for label in set(labels))


def label_advice(column: str) -> str:
    """What to do about bouts that lack the labels which --label names."""
    if column in ("swim_class", "swim_family", "swim_side"):
        return "`beastrig decode swim-classes FILE` makes a table with them, even of an older recording."
    return "Check --label."


def _is_number(cell: str) -> bool:
    try:
        to_number(cell or "0")
    except ValueError:
        return False
    return True
