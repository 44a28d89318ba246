"""Which rows of a sheet speak of which animals of which runs."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from drivers.file_names import restored
from rig.errors import RigError
from rig.recording.identity.runs import Run
from rig.recording.identity.sheet import Sheet


def without_zeros(name: str) -> str:
    """A name as it is once a spreadsheet has taken it for a number, and a well as A1 for a01."""
    return re.sub(r"^([a-z]?)0+(?=\d+$)", r"\1", name.casefold())


class FileNames:
    """Finds runs by what a sheet calls their files: with or without folders and suffix, or by source."""

    def __init__(self, runs: Sequence[Run]) -> None:
        # From the surest way to name a run to the least.
        self._tiers: list[defaultdict[str, set[str]]] = [defaultdict(set) for _ in range(5)]
        for run in runs:
            self._tiers[0][restored(run.name).casefold()].add(run.name)
            self._tiers[0][restored(run.name).casefold() + run.path.suffix.lower()].add(run.name)
            for path in run.files:
                for tail in _tails(path.absolute().as_posix()):
                    self._tiers[1 if path == run.path else 2][tail].add(run.name)
                self._tiers[4][without_zeros(path.stem)].add(run.name)
            for tail in _tails(restored(run.facts.source)) if run.facts.source else ():
                self._tiers[3][tail].add(run.name)

    def find(self, cell: str) -> set[str]:
        """The names of the runs that a cell may mean."""
        text = restored(cell).replace("\\", "/").casefold().removeprefix("./")
        if "*" in text:
            return {run for name, runs in self._tiers[1].items() if fnmatchcase(name, text) for run in runs}
        # A path from another computer still ends in the same folders. In any other, every folder counts.
        is_whole = text.startswith("/") or ":" in text
        keys = [key for key in _tails(text) if is_whole or key.count("/") == text.count("/")]
        for key in (*keys, without_zeros(text)):
            if found := next((tier[key] for tier in self._tiers if key in tier), None):
                return found
        return set()


def _tails(name: str) -> Iterator[str]:
    """A path's ends from the longest to the shortest, each with and without its suffix."""
    parts = name.casefold().lstrip("/").split("/")
    for first in range(len(parts)):
        yield (tail := "/".join(parts[first:]))
        if re.fullmatch(r"\.[a-z]\w{1,4}", suffix := PurePosixPath(tail).suffix):
            yield tail.removesuffix(suffix)


def key_column(rows: pd.DataFrame, members: pd.DataFrame, files: FileNames) -> tuple[str, str] | None:
    """In a sheet with no column `file`: one that holds the files' names or recorded ids, and which of these.

    It may be the animals' own column, where recordings have no ids and are named after their animals.
    """
    if (rows[["file", "recorded_id"]] != "").any(axis=None):
        return None
    ids = members["recorded_id"].map(without_zeros)
    ids_of, known = ids.groupby(members["run"]).agg(set), set(ids) - {""}
    are_ids_known = any(without_zeros(cell) in known for cell in rows["animal"])
    found = []
    for name in rows.columns.drop(["well", "exclude"]):
        given = rows[rows[name] != ""]
        if given.duplicated([name, "well"]).any() or (are_ids_known and name == "animal"):
            continue
        runs = [files.find(cell) for cell in given[name]]
        pairs = [
            (run, without_zeros(animal))
            for own, animal in zip(runs, given["animal"], strict=True)
            for run in own
        ]
        # A column that merely looks like the files' names must not rename animals.
        if not are_ids_known or all(animal in ids_of[run] or ids_of[run] == {""} for run, animal in pairs):
            found.append(
                (len({run for run, _ in pairs}) / min(len(rows), len(ids_of)), name == "animal", name, "file")
            )
        if not are_ids_known and known:
            count = len(known & set(given[name].map(without_zeros)))
            found.append((count / min(len(rows), len(known)), False, name, "recorded_id"))
    share, _, name, key = max(found, default=(0.0, False, "", ""))
    return (name, key) if share > 0.5 else None


def rows_by_place(sheet: Sheet, members: pd.DataFrame, files: FileNames) -> dict[int, list[int]]:
    """For each line that names a file, a well or a recorded id: the members that it speaks of."""
    found = {}
    of_run = {str(run): list(map(int, places)) for run, places in members.groupby("run").indices.items()}
    wells, ids = (members[name].map(without_zeros).to_numpy() for name in ("well", "recorded_id"))
    known, numbers = set(ids) - {""}, members["number"].to_numpy()
    for line, cell, well, animal, old in sheet.rows[["file", "well", "animal", "recorded_id"]].itertuples():
        where = f"{sheet.path}, line {line}"
        if old and not cell:
            found[line] = np.flatnonzero(ids == without_zeros(old)).tolist()
        if not cell and (old or not well or without_zeros(animal) in known):
            continue
        if cell:
            runs = sorted(files.find(cell))
        else:
            runs = sorted(of_run if len(of_run) == 1 else set(members["run"][wells == without_zeros(well)]))
        if len(runs) > 1 and "*" not in cell:
            what = f"{cell} may be" if cell else f"{well} is in"
            mend = "Give its folder too" if cell else "Add a column `file`"
            raise RigError(f"{where}: {what} {runs[0]} or {runs[1]}. {mend}, or use * to mean all.")
        found[line] = []
        for run in runs:
            places = of_run[run]
            if well and (len(places) > 1 or wells[places[0]] or not cell):
                places = [p for p in places if without_zeros(well) == (wells[p] or str(numbers[p]))]
            elif (old or animal) and len(places) > 1:
                places = [p for p in places if ids[p] == without_zeros(old or animal)]
                if not places:
                    raise RigError(
                        f"{where}: {run} holds several animals, and none is called {old or animal}. Add a "
                        "column `well`, with the well's name or the animal's number."
                    )
            found[line] += places
    return found
