"""One animal's bouts and their labels, in about 100 bytes each."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import asdict
from numpy.typing import NDArray

from gui.labels import MOST_NAMES, OTHER, PLACED, UNSHOWN, in_order, unsided
from rig.bus.messages import Bout, BoutOnset, Label
from rig.colours import Colour, label_colour

MEASURES = ("onset_s", "offset_s", "dheading_deg", "distance_mm", "sequence")
_NO_BOUT = np.array((math.nan,) * 6, [(name, "f8") for name in (*MEASURES, "motif_progress")])
_NO_LABEL = np.array((0, math.nan), [("code", "i4"), ("confidence", "f8")])
_MOST_ROWS = 2_000_000  # weeks of swimming; a larger number on the bus is a script's mistake


class Tally(NamedTuple):
    """How often each type of bout was swum, and which followed which."""

    names: list[str]
    classes: list[str]  # of each name
    counts: NDArray[np.int64]
    transitions: NDArray[np.int64]  # from a bout's name to the next one's, within a sequence
    name_of_bout: NDArray[np.int64]  # -1 where it has no label


class BoutLog:
    """One animal's bouts and labels. A bout's row is its number, so they may come twice or out of order."""

    def __init__(self, count: int = 0) -> None:
        self._rows, self._count = np.full(count, _NO_BOUT), count
        self._labels = {name: np.full(count, _NO_LABEL) for name in (*PLACED, OTHER)}
        self.extra_names: list[str] = []  # of the labels that have no place of their own in the views
        self.texts = [""]  # a label is stored as its code, which is its index here
        self._codes = {"": 0}
        self._newest_turn: Label | None = None
        self.version = 0  # counts changes to the types

    @property
    def rows(self) -> NDArray[Any]:
        """A record for each bout, with the fields MEASURES and motif_progress."""
        return self._rows[: self._count]

    def codes(self, name: str) -> NDArray[Any]:
        """Each bout's label of this name, as an index of `texts`; 0 where it has none."""
        return self._labels[name]["code"][: self._count]

    def label(self, bout: int, name: str) -> str:
        """The bout's label of this name; empty if it has none."""
        return self.texts[self.codes(name)[bout]]

    def confidence(self, bout: int, name: str) -> float:
        """The probability of the bout's label of this name; NaN if it is not known."""
        return float(self._labels[name]["confidence"][bout])

    def turn_chances(self, bout: int) -> dict[str, float]:
        """The probability of each turn state. A recording, or an earlier bout, has only the largest."""
        if self._newest_turn and self._newest_turn.bout == bout:
            return self._newest_turn.probabilities
        return {self.label(bout, "turn_state"): self.confidence(bout, "turn_state")}

    def colour(self, bout: int) -> Colour:
        """The colour of the bout's class."""
        return label_colour(self.label(bout, "bout_class") or self.label(bout, "bout_type"))

    def take(self, message: BoutOnset | Bout | Label, shift_s: float = 0.0) -> None:
        """Store a message from the bus, with `shift_s` added to its times."""
        if not 0 <= message.bout < _MOST_ROWS:
            return
        if message.bout >= len(self._rows):
            more = message.bout + 1024 - len(self._rows)
            self._rows = np.append(self._rows, np.full(more, _NO_BOUT))
            for name, old in self._labels.items():
                self._labels[name] = np.append(old, np.full(more, _NO_LABEL))
        self._count = max(self._count, message.bout + 1)
        given = asdict(message)
        if isinstance(message, Label):
            self.set_labels(message.name, given)
            if message.name == "turn_state" and message.probabilities:
                self._newest_turn = message
        for name in given.keys() & MEASURES:
            self._rows[name][message.bout] = given[name] + (shift_s if name.endswith("_s") else 0)

    def set_labels(self, name: str, given: Mapping[str, Any]) -> None:
        """Store labels of one name. `given` holds a Label's fields, for one bout or as columns."""
        if name not in self._labels:
            if name in UNSHOWN or len(self.extra_names) >= MOST_NAMES:
                return
            self._labels[name] = np.full(len(self._rows), _NO_LABEL)
            self.extra_names.append(name)
        bouts, column = np.array(given["bout"], int, ndmin=1), self._labels[name]
        column["code"][bouts] = [self._code(label) for label in np.array(given["label"], object, ndmin=1)]
        column["confidence"][bouts] = given["confidence"]
        if name == "motif":
            self._rows["motif_progress"][bouts] = given["progress"]
        self.version += name == "bout_type"

    def current(self, time_s: float) -> int | None:
        """The latest bout to have begun that has a type."""
        begun = np.flatnonzero((self.rows["onset_s"] <= time_s) & (self.codes("bout_type") > 0))
        return int(begun[-1]) if len(begun) else None

    def between(self, start_s: float, end_s: float) -> list[int]:
        """The bouts that overlap this time. The last bout counts even if it has not ended."""
        offsets_s = self.rows["offset_s"].copy()
        offsets_s[-1:] = np.nan_to_num(offsets_s[-1:], nan=math.inf)
        return np.flatnonzero((self.rows["onset_s"] <= end_s) & (offsets_s >= start_s)).tolist()

    def tally(self, sided: bool) -> Tally:
        """Count the types, with left and right apart if `sided`."""
        types = self.codes("bout_type")
        firsts = {code: bout for code, bout in zip(*np.unique(types, return_index=True), strict=True) if code}
        name_of = {code: self.texts[code] if sided else unsided(self.texts[code]) for code in firsts}
        class_of = {name: self.label(firsts[code], "bout_class") or name for code, name in name_of.items()}
        names = sorted(class_of, key=lambda each: (each == "unknown", *map(in_order, (class_of[each], each))))
        places = np.full(len(self.texts), -1)
        for code, name in name_of.items():
            places[code] = names.index(name)
        place, size = places[types], len(names)
        follows = (place[:-1] >= 0) & (place[1:] >= 0) & (np.diff(self.rows["sequence"]) == 0)
        pairs = np.bincount(place[:-1][follows] * size + place[1:][follows], minlength=size * size)
        counts = np.bincount(place[place >= 0], minlength=size)
        return Tally(names, [class_of[name] for name in names], counts, pairs.reshape(size, size), place)

    def _code(self, label: str) -> int:
        if label not in self._codes:
            self._codes[label] = len(self.texts)
            self.texts.append(label)
        return self._codes[label]
