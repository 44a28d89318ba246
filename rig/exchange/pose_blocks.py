"""The poses that a format's reader gives: held whole, or kept on disk and taken a block at a time."""

import copy
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from rig.bus.messages import Animal, Pose, Trial
from rig.errors import RigError
from rig.recording.layout import Columns, columns_of

T = TypeVar("T")

_BLOCK_ROWS = 50_000
_MOST_HELD_BYTES = 50_000_000


class PoseTable(NamedTuple):
    """Poses of one or more animals, with their rate and names."""

    poses: pd.DataFrame  # every column of a recording's poses table
    fps: float
    animals: Sequence[Animal]  # by the number in the animal column
    bouts_only: bool = False  # each sequence of poses is one bout, and the rests were not stored
    trials: Sequence[Trial] = ()

    @property
    def animal_ids(self) -> list[str]:
        """Each animal's id."""
        return [animal.id for animal in self.animals]

    @property
    def rows(self) -> int:
        """The number of poses."""
        return len(self.poses)

    def blocks(self) -> Iterator[Columns]:
        """The poses, some thousands at a time."""
        for start in range(0, self.rows, _BLOCK_ROWS):
            block = self.poses.iloc[start : start + _BLOCK_ROWS]
            yield {str(name): values.to_numpy() for name, values in block.items()}


@dataclass(frozen=True)
class PoseBlocks:
    """As a PoseTable, for poses that may be too many to hold."""

    blocks: Callable[[], Iterator[Columns]]  # with every column of a recording's poses table
    rows: int
    fps: float
    animals: Sequence[Animal]

    def whole(self) -> PoseTable:
        """All the poses at once."""
        poses = pd.concat([pd.DataFrame(block) for block in self.blocks()], ignore_index=True)
        return PoseTable(poses, self.fps, self.animals)


class Spool(Generic[T]):
    """Blocks that wait until the whole file has been seen. All but the first go to a temporary file."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._starts = folder, [0]
        self._first: list[T] = []
        self._file = tempfile.SpooledTemporaryFile(_MOST_HELD_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, block: T) -> None:
        """Keep a block."""
        if not self._first:
            self._first.append(block)
            return
        try:
            pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise RigError(
                f"A long file needs room for a copy in {self._folder or tempfile.gettempdir()} while it is "
                f"read: {error.strerror}. Free some space, or give --out on another disk."
            ) from error
        self._starts.append(self._file.tell())

    def __iter__(self) -> Iterator[T]:
        yield from map(copy.copy, self._first)
        for start in self._starts[:-1]:
            self._file.seek(start)
            yield pickle.load(self._file)


def with_defaults(poses: Columns) -> Columns:
    """Every column of a recording's poses table, from those that were measured."""
    rows = len(poses["time_s"])
    return {
        each.name: poses[each.name]
        if each.name in poses
        else np.broadcast_to(np.array(each.default, object if each.dtype.kind == "S" else each.dtype), rows)
        for each in columns_of(Pose)
    }


def measured_in(poses: Columns) -> set[str]:
    """The columns of floats that have any value."""
    return {name for name, values in poses.items() if values.dtype.kind == "f" and np.isfinite(values).any()}
