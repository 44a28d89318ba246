"""One animal's bouts and their labels, in about 100 bytes each."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rig.bus.messages import Bout, BoutOnset, Label
from rig.colours import Colour, label_colour

OTHER = "other"  # the label of a model that is being compared with the recorded ones
LABELS = ("bout_type", "bout_class", "turn_state", "motif", OTHER)
MEASURES = ("onset_s", "offset_s", "dheading_deg", "distance_mm", "sequence")
_FIGURES = (*MEASURES, "motif_progress", *(f"{name}_confidence" for name in LABELS))
_ROW = np.dtype([*((name, "f8") for name in _FIGURES), *((name, "i4") for name in LABELS)])
_BLANK = np.array((math.nan,) * len(_FIGURES) + (0,) * len(LABELS), _ROW)
_MOST_ROWS = 2_000_000  # weeks of swimming; a larger number on the bus is a script's mistake


class Tally(NamedTuple):
    names: list[str]
    classes: list[str]  # of each name
    counts: NDArray[np.int64]
    transitions: NDArray[np.int64]  # from a bout's name to the next one's, within a sequence
    name_of_bout: NDArray[np.int64]  # -1 where it has no label


class BoutLog:
    """A bout's row is its number, so that hearing of it twice, or out of order, does no harm."""

    def __init__(self, count: int = 0) -> None:
        self._rows, self._count = np.full(count, _BLANK), count
        self.words = [""]  # a label is stored as its place here
        self._codes = {"": 0}
        self.version = 0  # counts changes to the types

    @property
    def rows(self) -> NDArray[Any]:
        return self._rows[: self._count]

    def code(self, word: str) -> int:
        if word not in self._codes:
            self._codes[word] = len(self.words)
            self.words.append(word)
        return self._codes[word]

    def label(self, bout: int, name: str) -> str:
        return self.words[self._rows[name][bout]]

    def colour(self, bout: int) -> Colour:
        return label_colour(self.label(bout, "bout_class") or self.label(bout, "bout_type"))

    def take(self, message: BoutOnset | Bout | Label, shift_s: float = 0.0) -> None:
        if not 0 <= message.bout < _MOST_ROWS:
            return
        if message.bout >= len(self._rows):
            self._rows = np.concatenate([self._rows, np.full(message.bout + 1024 - len(self._rows), _BLANK)])
        self._count = max(self._count, message.bout + 1)
        row = self._rows[message.bout]
        if not isinstance(message, Label):
            for name in MEASURES:
                if hasattr(message, name):
                    row[name] = getattr(message, name) + (shift_s if name.endswith("_s") else 0)
        elif message.name in LABELS:
            row[message.name] = self.code(message.label)
            row[f"{message.name}_confidence"] = message.confidence
            if message.name == "motif":
                row["motif_progress"] = message.progress
            self.version += message.name == "bout_type"

    def name_all(self, name: str, bouts: ArrayLike, labels: Iterable[str], confidences: ArrayLike) -> None:
        rows = np.asarray(bouts, int)
        self.rows[name][rows] = [self.code(label) for label in labels]
        self.rows[f"{name}_confidence"][rows] = confidences

    def current(self, time_s: float) -> int | None:
        """The latest bout to have begun that has a type."""
        begun = np.flatnonzero((self.rows["onset_s"] <= time_s) & (self.rows["bout_type"] > 0))
        return int(begun[-1]) if len(begun) else None

    def between(self, start_s: float, end_s: float) -> list[int]:
        """The last bout counts even if it has not ended."""
        offsets_s = self.rows["offset_s"].copy()
        offsets_s[-1:] = np.nan_to_num(offsets_s[-1:], nan=math.inf)
        return np.flatnonzero((self.rows["onset_s"] <= end_s) & (offsets_s >= start_s)).tolist()

    def tally(self, sided: bool) -> Tally:
        types = self.rows["bout_type"]
        codes, firsts = np.unique(types, return_index=True)
        name_of = {code: self.words[code] if sided else unsided(self.words[code]) for code in codes if code}
        class_of = {
            name_of[code]: self.label(first, "bout_class") or name_of[code]
            for code, first in zip(codes, firsts, strict=True)
            if code
        }
        names = sorted(
            class_of, key=lambda name: (name == "unknown", in_order(class_of[name]), in_order(name))
        )
        places = np.full(len(self.words), -1)
        for code, name in name_of.items():
            places[code] = names.index(name)
        place, size = places[types], len(names)
        follows = (place[:-1] >= 0) & (place[1:] >= 0) & (np.diff(self.rows["sequence"]) == 0)
        pairs = np.bincount(place[:-1][follows] * size + place[1:][follows], minlength=size * size)
        counts = np.bincount(place[place >= 0], minlength=size)
        return Tally(names, [class_of[name] for name in names], counts, pairs.reshape(size, size), place)


def unsided(name: str) -> str:
    return name.removesuffix("_left").removesuffix("_right")


def in_order(name: str) -> list[str]:
    """A key that puts type_2 before type_10."""
    return [part.zfill(6) if part.isdigit() else part for part in name.split("_")]
