"""A table's rows as they happened: each once, and in order. Models of sequences depend on both."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.tables import line_of
from rig.statistics.levels import counted, numbered, texts

BOUT_KEYS, FRAME_KEYS = ("bout", "onset_s", "time_s"), ("frame", "time_s")

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Warn = Callable[[str], None]

_ANIMAL = ("animal_id", "animal")
# Columns within which the numbers and times of rows may begin again, and then those that seldom matter.
_SESSION = ("group", "genotype", "clutch", "plate", "well", *_ANIMAL, "day", "run", "file", "recording")
_SESSION_PARTS = ("session", "sequence")
_TRIAL = ("trial", "condition")
_SHUFFLED = 0.2  # the share of steps that go backwards; a shuffled table has half, a restarted clock a few
_FEWEST = 10  # steps backwards that show a shuffle
_LABEL = re.compile(  # of a bout: fish_type is the animal's
    r"(?!(?:animal|(?:zebra)?fish|larvae?|mouse|subject|individual|geno(?:type)?|session)[ _])"
    r"(?:\w+[ _])?(?:label|class|type|side|state|direction|family|category|cluster)"
)
_MAY_HAVE_MIXED = (
    " If they were of several animals or sessions, end to end, that has mixed them: tell those apart in a "
    "column animal or sequence."
)
_SHORTEST_RUN = 5  # rows of one sequence on end, on average, below which sequences are mixed up
_REPEATED_RUN = 8  # different rows that come again in the same order, which chance does not bring about


def without_doubled_rows(table: pd.DataFrame, keys: Sequence[str], warn: Warn) -> pd.DataFrame:
    """Drop rows that repeat another, where a number or time in `keys` shows them to be the same event."""
    cells = table[[name for name in table if not str(name).startswith("unnamed")]]
    keys = _usable(table, [*keys, "trial"])
    if keys and not table.duplicated(keys).any():  # far quicker than comparing whole rows
        return table
    again = cells.duplicated().to_numpy() & table[keys or cells.columns].notna().any(axis=1).to_numpy()
    if not again.any():
        return table
    kept = table[~again]
    names = [name for name in (*_SESSION, *_SESSION_PARTS, *_TRIAL) if name in table and name not in keys]
    first = f"the first at line {line_of(table, int(np.argmax(again)))}"
    if keys and kept.dropna(subset=keys, how="all").duplicated([*names, *keys]).mean() < _SHUFFLED:
        warn(f"{counted(again.sum(), 'row')} only repeat others, {first}, and are left out.")
        return kept
    if _seems_doubled(cells[cells.notna().any(axis=1)]):
        warn(
            f"Rows seem to be doubled: {again.sum():,} repeat others, {first}. They are kept, as no column "
            "such as bout or onset_s shows them to be the same. If they are, remove them."
        )
    return table


def _seems_doubled(cells: pd.DataFrame) -> bool:
    """Whether rows repeat more regularly than labels or rounded numbers do by chance."""
    codes = pd.factorize(pd.util.hash_pandas_object(cells, index=False).to_numpy())[0]
    counts = np.bincount(codes)
    if len(counts) >= 20 and np.gcd.reduce(counts) > 1 and len(set(counts)) * 2 <= len(counts):
        return True
    # Rows are numbered as they first appear, so a run that is pasted again counts up once more.
    is_new = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    follows = np.flatnonzero(~is_new[1:] & (np.diff(codes) == 1))
    return bool((follows[_REPEATED_RUN:] - follows[:-_REPEATED_RUN] == _REPEATED_RUN).any())


def in_recorded_order(table: pd.DataFrame, keys: Sequence[str], warn: Warn) -> pd.DataFrame:
    """The rows of each sequence together and in the order of `keys`. The index still tells their lines."""
    keys = _usable(table, keys)
    names = {name: texts(table[name]) for name in (*_SESSION, *_SESSION_PARTS, *_TRIAL) if name in table}
    is_placed = table[keys].notna().any(axis=1).to_numpy() if keys else np.ones(len(table), bool)
    for name in (name for name in ("group", *_ANIMAL, "sequence") if name in names):
        is_placed = is_placed & ((names[name] != "") | (names[name] == "").all())
    rows = np.flatnonzero(is_placed)
    codes = {name: numbered(cells[rows])[0] for name, cells in names.items()}
    pieces = _combined([own for name, own in codes.items() if name not in _TRIAL], len(rows))
    trials = _combined([pieces, *(codes[name] for name in _TRIAL if name in codes)], len(rows))
    ways = [(key, own, table[key].to_numpy(float)[rows]) for own in (pieces, trials) for key in keys]

    def rearranged(order: Integers) -> pd.DataFrame:
        return table.iloc[np.concatenate([rows[order], np.flatnonzero(~is_placed)])]

    if not keys:
        if _is_mixed(_combined([codes[x] for x in (*_ANIMAL, "sequence") if x in codes], len(rows))):
            warn(
                "The rows of its animals or sequences are mixed up, and no column such as bout or onset_s "
                "tells their order. What follows what cannot be learnt from it. Give the table as it was."
            )
        return table
    if any(not _backwards(own, values).any() for _, own, values in ways):
        animals = _combined([codes[name] for name in _ANIMAL if name in codes], len(rows))
        if _is_mixed(animals) and _is_mixed(pieces):  # as from a plate, sorted by time
            return rearranged(np.argsort(animals, kind="stable"))
        if not _is_mixed(_combined([codes[name] for name in _SESSION_PARTS if name in codes], len(rows))):
            return table
    for key, own, values in ways:
        order = np.lexsort((values, own))
        is_unique = ((np.diff(own[order]) != 0) | (np.diff(values[order]) > 0)).all()
        # Counts that began again would come twice. Times would not, so they must look disordered.
        if is_unique and (not key.endswith("_s") or _is_disordered(table.iloc[rows], own, values, order)):
            if (order != np.arange(len(order))).any():
                warn(
                    f"The rows were out of order, and were sorted by {key} within each animal and sequence."
                    + _MAY_HAVE_MIXED * key.endswith("_s")
                )
            return rearranged(order)
    key, own, values = ways[0]
    if (back := _backwards(own, values)).any():
        warn(
            f"{key} goes backwards {counted(back.sum(), 'time')}, first at line "
            f"{line_of(table, int(rows[np.argmax(back)]))}, and the rows are taken as they stand. If two "
            "animals or sessions share a name, tell them apart in a column animal or sequence. If the rows "
            "were sorted or shuffled, give the table as it was."
        )
    return table


def _is_disordered(table: pd.DataFrame, pieces: Integers, times_s: Floats, order: Integers) -> bool:
    """Whether rows were shuffled, moved or sorted by a label, as opposed to a clock that began again."""
    back = _backwards(pieces, times_s)
    places = np.argsort(stood := np.argsort(pieces, kind="stable"))
    new_neighbours = (np.diff(places[order]) != 1) & (np.diff(pieces[order]) == 0)
    if back.mean() >= _SHUFFLED or new_neighbours.sum() <= 3 * back.sum():  # as each moved block makes
        return True
    labels = (numbered(texts(table[name]))[0] for name in table.columns if _LABEL.fullmatch(name))
    for own in (_combined([pieces, own], len(own))[stood] for own in labels):
        changes = np.diff(own) != 0
        if changes.sum() == own.max() and changes[back[stood][1:]].all():  # each label's rows are together
            return True
    return False


def require_distinct_bouts(table: pd.DataFrame, path: Path) -> None:
    """Refuse what `in_recorded_order` could not put right: one bout in two unlike rows, or a shuffle."""
    keys = _usable(table, BOUT_KEYS[:2])
    table = table.dropna(subset=keys)
    if not keys or table.empty:
        return
    names = (name for name in (*_SESSION, *_SESSION_PARTS, *_TRIAL) if name in table)
    pieces = _combined([numbered(texts(table[name]))[0] for name in names], len(table))
    values = [table[key].to_numpy(float) for key in keys]
    is_twice = np.all([np.diff(own) == 0 for own in (pieces, *values)], axis=0)
    is_coarse = keys == ["onset_s"] and np.allclose(values[0], values[0].round(1), rtol=0)
    # Where most rows share one, the table has a row for each measure of a bout.
    if is_twice.any() and is_twice.mean() < _SHUFFLED and not is_coarse:
        row = int(np.argmax(is_twice))
        raise RigError(
            f"{path}, lines {line_of(table, row)} and {line_of(table, row + 1)} have the same {keys[0]}, but "
            "differ elsewhere. Take one out; or, if they are of two animals, name those in a column animal."
        )
    if all((back := _backwards(pieces, own)).mean() >= _SHUFFLED for own in values) and back.sum() >= _FEWEST:
        raise RigError(
            f"{path}: the rows are out of order, and cannot be sorted, as the same {keys[0]} comes more than "
            "once. Take out the doubles, or tell animals and sessions apart in columns animal and sequence."
        )


def _usable(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    numeric = [key for key in keys if key in table and pd.api.types.is_numeric_dtype(table[key])]
    return [key for key in numeric if table[key].min() < table[key].max()]


def _combined(codes: list[Integers], count: int) -> Integers:
    combined = np.zeros(count, np.int64)
    for own in codes:
        combined = np.unique(combined * (own.max(initial=0) + 1) + own, return_inverse=True)[1]
    return combined


def _backwards(pieces: Integers, values: Floats) -> NDArray[np.bool_]:
    """Whether each row comes before the last row of its piece."""
    order, back = np.argsort(pieces, kind="stable"), np.zeros(len(pieces), bool)
    back[order[1:]] = (np.diff(pieces[order]) == 0) & (np.diff(values[order]) < 0)
    return back


def _is_mixed(pieces: Integers) -> bool:
    runs = 1 + np.count_nonzero(np.diff(pieces))
    return bool(runs > 2 * (pieces.max(initial=0) + 1) and len(pieces) < _SHORTEST_RUN * runs)
