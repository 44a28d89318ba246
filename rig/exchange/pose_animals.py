"""Which animal and sequence each row of a plain pose table belongs to."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Animal
from rig.errors import RigError
from rig.exchange.source import SourceFile
from rig.files.names import two_spellings
from rig.recording.identity.sheet import ANIMAL_COLUMNS, column_name

Numbers = NDArray[np.intp]

# These may mean something else, so they name the animal only where the rows need telling apart.
_PLACES = ("id", "track", "track_id", "well", "lane", "roi", "arena", "name")


class TextColumns(frozenset[str]):
    """The columns that may hold names, however they are spelt."""

    def __contains__(self, name: object) -> bool:
        return column_name(str(name)) in (*ANIMAL_COLUMNS, *_PLACES, "sequence")


class Numbering:
    """Numbers values as they first appear, across blocks of rows."""

    def __init__(self) -> None:
        self.numbers: dict[Any, int] = {}

    def of(self, values: pd.Series | NDArray[Any]) -> Numbers:
        """Each value's number."""
        codes, distinct = pd.factorize(values)
        return np.array([self.number(value) for value in distinct.tolist()], np.intp)[codes]

    def number(self, value: Hashable) -> int:
        """One value's number."""
        return self.numbers.setdefault(value, len(self.numbers))


def places_of(names: list[str]) -> Numbers:
    """Where each name stands in the end: by size if all are numbers, and else as it came."""
    as_numbers = pd.to_numeric(pd.Series(names, dtype=object), errors="coerce")
    if as_numbers.isna().any():
        return np.arange(len(names))
    return np.argsort(np.argsort(as_numbers.to_numpy(), kind="stable"))


class PoseAnimals:
    """The animals of a table, as its blocks come. `columns` are those that tell them apart."""

    def __init__(self, source: SourceFile, first: pd.DataFrame) -> None:
        self._source, self._numbering = source, Numbering()
        self._groups: dict[int, str] = {}
        spelt = {column_name(name): name for name in map(str, first)}
        named = [spelt[name] for name in ANIMAL_COLUMNS if name in spelt and (first[spelt[name]] != "").any()]
        # An export has both a number and an id.
        self.columns = [spelt[name] for name in ("animal_id", "animal") if name in spelt]
        if not set(self.columns) & set(named):
            self.columns = named[:1] or self.columns
        if not self.columns and "sequence" not in first:
            places = (spelt[name] for name in _PLACES if name in spelt)
            self.columns = [name for name in places if _tells_apart(first, name)][:1]
            for name in self.columns:
                source.note(f"The column {name} tells the animals apart.")
        # With no clock, nothing shows whether such a column names animals, or places that one animal visits.
        is_open = not (self.columns or "sequence" in first or _clocks(first))
        self._unsure: dict[str, set[str]] = {
            spelt[name]: set() for name in _PLACES if is_open and name in spelt
        }

    def of(self, table: pd.DataFrame) -> Numbers:
        """Each row's animal, numbered as they first appear."""
        for name, seen in self._unsure.items():
            if len(values := set(table[name].dropna()) - {""}) <= len(table) / 2:  # else it counts the rows
                seen |= values
        codes = np.zeros(len(table), np.intp)
        for name in self.columns:
            own, distinct = pd.factorize(table[name])
            codes = pd.factorize(codes * len(distinct) + own)[0]
        firsts = table[self.columns].iloc[np.unique(codes, return_index=True)[1]].to_numpy().tolist()
        animals = np.array([self._numbering.number(tuple(names)) for names in firsts], np.intp)[codes]
        if "group" in table:  # which need stand in only one of an animal's rows
            pairs = table[["group"]].assign(animal=animals).drop_duplicates()
            for group, animal in pairs[pairs["group"] != ""].to_numpy().tolist():
                if (other := self._groups.setdefault(animal, group)) != group:
                    raise RigError(
                        f"{self._source.path} puts one animal in both the groups {other!r} and {group!r}. "
                        "Spell them alike, or tell the animals apart in an animal column."
                    )
        return animals

    def finish(self) -> tuple[list[Animal], Numbers]:
        """The animals in their order, and the place in it of each number that `of` gave."""
        ids = [next(filter(None, names), "") for names in self._numbering.numbers]
        places = places_of([names[-1] if names else "" for names in self._numbering.numbers])
        for doubt in filter(
            None, [two_spellings("animal", ids), two_spellings("group", self._groups.values())]
        ):
            self._source.warn(doubt)
        for name in (name for name, seen in self._unsure.items() if len(seen) > 1):
            self._source.warn(
                f"The column {name} has several values, but all rows are taken as one animal's. "
                "If it tells animals apart, call it animal."
            )
        if "" in ids and len(ids) > 1:
            self._source.warn(
                f"Some rows have no {self.columns[0]}, and count as one more animal. Name it in every row."
            )
        groups = [self._groups.get(number, "") for number in range(len(ids))]
        return [Animal(time_s=0.0, id=ids[each], group=groups[each]) for each in np.argsort(places)], places


def _tells_apart(table: pd.DataFrame, column: str) -> bool:
    """Whether it has several values, and the same frames or times come with them."""
    repeats = any(not table[name].is_unique for name in _clocks(table))
    return repeats and 1 < table[column].nunique() <= len(table) / 2


def _clocks(table: pd.DataFrame) -> list[str]:
    return [name for name in map(str, table) if column_name(name).split("_")[0] in ("time", "t", "frame")]
