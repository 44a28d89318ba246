"""Which bouts belong to which experimental group, and the units that may be resampled."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.errors import RigError
from rig.files.inputs import data_in, expand
from rig.modelling.bouts import Bouts
from rig.modelling.inputs import read_bouts

_MOST_STRETCHES = 100  # in a group
_SHORTEST_STRETCH = 50  # bouts


class GroupedInput(NamedTuple):
    """A file, with the group that the user gave it."""

    path: Path
    group: str  # "" to take the file's own


class Units(NamedTuple):
    """The animals or stretches of bouts that a comparison resamples."""

    kind: Literal["animal", "stretch"]
    of_row: NDArray[np.int64]
    groups: NDArray[np.object_]  # of each unit


def parse_inputs(arguments: Sequence[str | Path]) -> list[GroupedInput]:
    """The files of each FILE or GROUP=FILE, where FILE may be a folder or have wildcards.

    A Path never names a group.
    """
    found = []
    for argument in arguments:
        group, equals, pattern = str(argument).partition("=")
        is_grouped = equals and isinstance(argument, str) and not Path(argument).exists()
        path, group = (Path(pattern).expanduser(), group.strip()) if is_grouped else (Path(argument), "")
        found += [GroupedInput(each, group) for each in expand([path], data_in)]
    return found


def read_groups(inputs: Sequence[GroupedInput]) -> Bouts:
    """Read the bouts. A file's group is the one given for it, else its own, else its name."""
    bouts, files = read_bouts([each.path for each in inputs])
    rows = [file.rows for file in files]
    given = np.repeat(np.array([each.group for each in inputs], object), rows)
    names = np.repeat(np.array([without_suffixes(file.name) for file in files], object), rows)
    return dataclasses.replace(
        bouts, groups=np.where(given != "", given, np.where(bouts.groups != "", bouts.groups, names))
    )


def order_groups(bouts: Bouts, reference: str | None) -> list[str]:
    """The groups as they appear, but with the reference first."""
    groups = list(pd.unique(bouts.groups))
    if len(groups) < 2:
        raise RigError(
            f"All the bouts are of the group {groups[0]}. Name each file's group: fed=a.h5 starved=b.h5"
        )
    if reference is not None and reference not in groups:
        raise RigError(f"There is no group {reference!r}. The groups are: {', '.join(groups)}.")
    return sorted(groups, key=lambda group: group != reference)


def units_of(bouts: Bouts) -> Units:
    """The units: animals if all are known and each group has two, or else stretches of bouts."""
    rows = pd.DataFrame({"group": bouts.groups, "animal": bouts.animals})
    by_group = rows.groupby("group", sort=False)["animal"]
    by_animal = (bouts.animals != "").all() and by_group.nunique().min() >= 2
    if not by_animal:
        stretches = np.clip(by_group.transform("size") // _SHORTEST_STRETCH, 1, _MOST_STRETCHES)
        rows["animal"] = by_group.cumcount() * stretches // by_group.transform("size")
    of_row = rows.groupby(["group", "animal"], sort=False).ngroup().to_numpy().astype(np.int64)
    first_rows = np.unique(of_row, return_index=True)[1]
    return Units("animal" if by_animal else "stretch", of_row, bouts.groups[first_rows])


def without_suffixes(name: str) -> str:
    """A file's name without its suffix, and without .gz."""
    return str(Path(name.removesuffix(".gz")).with_suffix(""))
