"""Running functions on each recording: on the pool, and only where their results are not kept already."""

import hashlib
import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd

from drivers.file_names import to_msgpack
from rig.analysis.study.cache import Cache, Tables
from rig.errors import RigError
from rig.jobs.pool import Pool
from rig.jobs.running import WorkersDied
from rig.progress import Progress
from rig.recording.identity.facts import Facts, facts_of
from rig.recording.layout import Columns
from rig.recording.reader import Recording

Maker = Callable[..., Mapping[str, pd.DataFrame]]
_MOST_REMEMBERED_ROWS = 1 << 21


class RememberingRecording(Recording):
    """A recording that reads a table or a whole column once, however many functions ask for it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._tables: Tables = {}
        self._columns: dict[tuple[str, str], Any] = {}

    def table(self, name: str) -> pd.DataFrame:
        """One table as a pandas frame."""
        if name not in self._tables:
            self._tables[name] = super().table(name)
        return self._tables[name].copy()

    __getitem__ = table

    def columns(self, table: str, *names: str, rows: slice = slice(None)) -> Columns:
        """The stored columns of a table, or those named."""
        if table != "poses" or not names or not self.complete or self.count(table) > _MOST_REMEMBERED_ROWS:
            return super().columns(table, *names, rows=rows)
        if new := [name for name in names if (table, name) not in self._columns]:
            self._columns |= {(table, name): values for name, values in super().columns(table, *new).items()}
        return {name: self._columns[table, name][rows].copy() for name in names}


class Call(NamedTuple):
    """A function of a recording, with its options."""

    function: Maker
    options: Mapping[str, Any]

    @property
    def name(self) -> str:
        """Where the function is defined."""
        return f"{self.function.__module__}:{getattr(self.function, '__qualname__', '<')}"

    def code(self) -> str | None:
        """A digest of its file. None if that does not tell what it does, as for a closure."""
        with suppress(OSError, TypeError):
            if "<" not in self.name:
                return hashlib.sha256(Path(inspect.getfile(self.function)).read_bytes()).hexdigest()
        return None


def call_of(name: str, options: Mapping[str, Any]) -> Call:
    """The function that "module:function" names, with those of the options that its signature has."""
    function = pkgutil.resolve_name(name)
    return Call(
        function, {key: options[key] for key in inspect.signature(function).parameters if key in options}
    )


class Computer(NamedTuple):
    """Where a study's jobs run, and where their results are kept."""

    cache: Cache
    pool: Pool
    progress: Progress

    def facts(self, paths: Sequence[Path]) -> list[Facts]:
        """What each file is, with its checksums verified."""
        keys = [self.cache.key(path, "facts") for path in paths]
        results = dict(self._each(_facts_job, list(paths), keys))
        return [
            Facts("damaged", result) if isinstance(result := results[place], str) else _as_facts(result)
            for place in range(len(paths))
        ]

    def tables(self, calls: Sequence[Call], paths: Sequence[Path]) -> list[Tables | str]:
        """For each recording, all the calls' tables, or else why it could not be read."""
        codes = [call.code() for call in calls]
        given = [call.name for call in calls], codes, [sorted(call.options.items()) for call in calls]
        keys = [self.cache.key(path, *given) if all(codes) else "" for path in paths]
        # A worker can import neither a script's own function nor a closure.
        is_own = not all(codes) or any(not call.name.startswith("rig.") for call in calls)
        computer = self._replace(pool=Pool(1)) if is_own else self
        results = dict(computer._each(_tables_job, [(path, calls) for path in paths], keys))
        return [results[place] for place in range(len(paths))]

    def _each(
        self, job: Callable[[Any], Tables | str], items: list[Any], keys: list[str]
    ) -> Iterator[tuple[int, Tables | str]]:
        unread = []
        for place, key in enumerate(keys):
            if key and (kept := self.cache.load(key)) is not None:
                yield place, kept
            else:
                unread.append(place)
            self.progress(place + 1 - len(unread), len(keys))
        finished = self.pool.as_finished(job, [items[place] for place in unread])
        for done, (turn, result) in enumerate(finished, len(keys) - len(unread) + 1):
            if isinstance(
                result, WorkersDied
            ):  # the file may well be sound, and a study without it is another
                raise result
            if isinstance(result, dict) and keys[unread[turn]]:
                self.cache.save(keys[unread[turn]], result)
            yield unread[turn], result
            self.progress(done, len(keys))


def _facts_job(path: Path) -> Tables | str:
    facts = facts_of(path, verify=True)
    if facts.refusal == "damaged":  # which is not kept, as the cause may pass
        return facts.detail
    return {"facts": pd.DataFrame({"bytes": np.frombuffer(to_msgpack(facts), np.uint8)})}


def _as_facts(tables: Tables) -> Facts:
    return msgspec.msgpack.decode(tables["facts"]["bytes"].to_numpy().tobytes(), type=Facts)


def _tables_job(item: tuple[Path, Sequence[Call]]) -> Tables | str:
    path, calls = item
    try:
        with RememberingRecording(path) as recording:
            made = [call.function(recording, **call.options) for call in calls]
    except RigError as error:
        return str(error)
    return {name: table.reset_index(drop=True) for tables in made for name, table in tables.items()}
