"""The folder that a batch fills: what each output was made from, and how one appears whole or not at all.

An output's `batch` attribute holds, as JSON, what it was made from. An input counts as changed if its size,
its time of change, or its first or last 64 kB has. A model counts by its file's content, wherever that lies.
Unfinished outputs wait in the hidden `.beastrig-unfinished`, which the next batch clears. A second batch in
one folder is refused, unless the disk has no locks.
"""

import hashlib
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import locket
import msgspec

from drivers.file_names import restored, to_json
from rig.batch.footage import files_of
from rig.config.loading import settings_from_json, settings_to_json
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.modelling.defaults import default_texts, runs_default
from rig.modelling.live_models import setting_of
from rig.recording.opening import missing_bytes, open_shared

UNFINISHED = ".beastrig-unfinished"
_LOCK = "lock"
RECEIPT_VERSION = 1
_ATTRIBUTE = "batch"
_END_BYTES = 65536


class Figures(msgspec.Struct, frozen=True):
    """The main numbers of an output, as in `beastrig info`."""

    frames: int = 0
    valid_fraction: float = 0.0
    bouts: int = 0
    warnings: tuple[str, ...] = ()
    result_warnings: tuple[str, ...] = ()


class Receipt(msgspec.Struct, frozen=True, kw_only=True):
    """The command, input, settings and models that made an output. It is kept inside, so they cannot part."""

    format_version: int = RECEIPT_VERSION
    command: str
    source: str  # its whole path
    stamp: str
    settings: str  # as JSON, before any was measured from the footage
    models: dict[str, str]  # a digest of each, by slot
    files: tuple[str, ...] | None = None  # digests of the other files that were read; None if not noted
    figures: Figures = Figures()

    @classmethod
    def of(
        cls,
        command: str,
        source: Path,
        settings: RigSettings,
        models: Mapping[str, str],
        files: Sequence[Path] = (),
    ) -> "Receipt":
        """The receipt of an output that is to be made. `models` holds each model file's text, by slot."""
        return cls(
            command=command,
            source=str(source.resolve()),
            stamp=_stamp_of(source),
            settings=settings_to_json(settings),
            models=_digests(models),
            files=tuple(hashlib.sha256(path.read_bytes()).hexdigest() for path in files if path.is_file()),
        )

    def difference(self, wanted: "Receipt") -> str | None:
        """Why this output is not the one wanted, to follow "was made"."""
        if self.format_version > RECEIPT_VERSION:
            return "by a newer beastrig"
        if self.command != wanted.command:
            return f"by `beastrig {self.command}`"
        if self.stamp != wanted.stamp:
            return "before its input changed" if self.source == wanted.source else f"from {self.source}"
        released = _digests(default_texts(released=True))  # which a receipt of that time leaves out
        try:
            both = [settings_from_json(each.settings) for each in (self, wanted)]
        except (msgspec.DecodeError, RecursionError):
            return "with settings that can no longer be read"
        for slot in sorted(self.models | wanted.models):
            is_default = slot in wanted.models and all(runs_default(settings, slot) for settings in both)
            if self.command == "track" and is_default:
                continue  # a new release makes nothing stale, but a replay may ask for other defaults
            if (released | self.models).get(slot) != (released | wanted.models).get(slot):
                return f"with another model in {setting_of(slot)}"
        then, now = self._flat_settings(), wanted._flat_settings()
        if changed := [name for name in now if then.get(name) != now[name]]:
            name = changed[0]
            plain = not isinstance(now[name], dict | list)
            return f"with {name} = {then.get(name)}, not {now[name]}" if plain else f"with other {name}"
        if self.files not in (None, wanted.files):
            return "before a file that its settings name, such as a plate map, changed"
        return None

    def _flat_settings(self) -> dict[str, Any]:
        """By dotted name. Read afresh, so that a setting added since has its default on both sides."""
        flat: dict[str, Any] = {}
        sections = msgspec.json.decode(settings_to_json(settings_from_json(self.settings)))
        for name, table in sections.items():
            is_table = isinstance(table, dict)
            flat |= {f"{name}.{key}": value for key, value in table.items()} if is_table else {name: table}
        # A model counts by its content, wherever it lies.
        places = {"calibration.folder", *map(setting_of, self.models)}
        return {name: value for name, value in flat.items() if name not in places}


def _digests(models: Mapping[str, str]) -> dict[str, str]:
    return {slot: hashlib.sha256(text.encode()).hexdigest() for slot, text in models.items()}


def read_receipt(path: Path) -> Receipt | None:
    """A recording's receipt. None unless it is a batch's output, and whole."""
    try:
        if missing_bytes(path):
            return None
        with open_shared(path) as file:
            receipt = msgspec.json.decode(file.attrs[_ATTRIBUTE], type=Receipt)
        return msgspec.structs.replace(receipt, source=restored(receipt.source))
    except (OSError, KeyError, RuntimeError, TypeError, msgspec.DecodeError):
        return None


def write_receipt(path: Path, receipt: Receipt) -> None:
    """Store a receipt in a finished recording."""
    with h5py.File(path, "r+", libver=("v110", "v110")) as file:
        file.attrs[_ATTRIBUTE] = to_json(receipt)


def _stamp_of(source: Path) -> str:
    """A digest of an input's sizes, its times of change and the two ends of its first file.

    To read a study whole would take hours.
    """
    digest, files = hashlib.sha256(), files_of(source)
    for path in files:
        status = path.stat()
        digest.update(f"{status.st_size} {status.st_mtime_ns // 10**6};".encode())
    for path in files[:1]:
        with path.open("rb") as file:
            digest.update(file.read(_END_BYTES))
            file.seek(max(path.stat().st_size - _END_BYTES, 0))
            digest.update(file.read(_END_BYTES))
    return digest.hexdigest()


def receipts_in(out: Path) -> dict[Path, Receipt]:
    """The receipt of each finished output in a folder."""
    return {path: receipt for path in sorted(out.glob("*.h5")) if (receipt := read_receipt(path))}


def name_outputs(sources: Sequence[Path], out: Path, receipts: dict[Path, Receipt]) -> list[Path]:
    """Each input's output: the one that it has, or else the shortest name that is its alone."""
    own = {receipt.source: path for path, receipt in receipts.items()}
    orphans = {receipt.stamp: path for path, receipt in receipts.items() if not Path(receipt.source).exists()}
    for source in sources if orphans else ():  # a study that has moved
        with suppress(OSError, RigError):
            if str(source.resolve()) not in own and (path := orphans.pop(_stamp_of(source), None)):
                own[str(source.resolve())] = path
    # An orphan's input may have both moved and changed. Its name stays free, so that this is reported.
    taken = {path.stem.casefold() for path in receipts.keys() - orphans.values()}
    twins = Counter((source.parent, source.stem.casefold()) for source in sources)
    choices = {
        source: _names(source, with_suffix=twins[source.parent, source.stem.casefold()] > 1)
        for source in sources
    }
    # Finished inputs claim theirs too, so that a resumed batch names its outputs as an unbroken one does.
    claims = Counter(name.casefold() for names in choices.values() for name in names)

    def is_free(name: str) -> bool:
        return claims[name.casefold()] == 1 and name.casefold() not in taken

    return [
        own.get(str(source.resolve())) or out / f"{next(filter(is_free, choices[source]))}.h5"
        for source in sources
    ]


def _names(source: Path, with_suffix: bool) -> list[str]:
    """fish, day1-fish, study-day1-fish and so on."""
    stem = source.name.replace(".", "-") if with_suffix or source.is_dir() else source.stem
    parts = [*source.parts[1:-1], stem]
    names = ["-".join(parts[-depth:]) for depth in range(1, len(parts) + 1)]
    return [*names, f"{stem}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:8]}"]


@contextmanager
def working_in(out: Path) -> Iterator[Path]:
    """A hidden folder for unfinished outputs, on the same disk so that they can be renamed into place."""
    hidden = out.absolute() / UNFINISHED
    with ExitStack() as stack:
        try:
            hidden.mkdir(parents=True, exist_ok=True)
            lock = locket.lock_file(str(hidden / _LOCK), timeout=0)
            with suppress(OSError):  # some network disks have no locks
                lock.acquire()
                stack.callback(_remove_if_idle, hidden)
                stack.callback(lock.release)
                for stale in hidden.iterdir():
                    shutil.rmtree(stale, ignore_errors=True)
            scratch = Path(tempfile.mkdtemp(dir=hidden))
            shutil.copymode(out, scratch)  # a cluster's workers may run as another user
        except locket.LockError as error:
            raise RigError(
                f"Another batch is writing in {out}. Wait for it, or choose another --out."
            ) from error
        except OSError as error:
            raise RigError(
                f"The folder {out} cannot be written: {error.strerror}. Choose another."
            ) from error
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield scratch


def _remove_if_idle(hidden: Path) -> None:
    with suppress(OSError):
        (hidden / _LOCK).unlink()
        hidden.rmdir()


def publish(finished: Path, path: Path) -> None:
    """Give a finished output its name, which must be free."""
    require_new(path)
    try:
        finished.rename(path)
    except OSError as error:
        raise RigError(f"{path} cannot be written: {error.strerror}. Choose another --out.") from error
