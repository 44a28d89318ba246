"""The folder that a batch fills: which output is whose, and how one appears whole or not at all."""

import hashlib
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

from rig.batch.receipts import Receipt, read_receipt, stamp_of
from rig.errors import RigError
from rig.files.outputs import require_new

UNFINISHED = ".beastrig-unfinished"
_LOCK = "lock"


def receipts_in(out: Path) -> dict[Path, Receipt]:
    """The receipt of each finished output in a folder."""
    return {path: receipt for path in sorted(out.glob("*.h5")) if (receipt := read_receipt(path))}


def name_outputs(sources: Sequence[Path], out: Path, receipts: dict[Path, Receipt]) -> list[Path]:
    """Each input's output: the one that it has, or else the shortest name that is its alone."""
    own = {receipt.source: path for path, receipt in receipts.items()}
    orphans = {receipt.stamp: path for path, receipt in receipts.items() if not Path(receipt.source).exists()}
    for source in sources if orphans else ():  # a study that has moved
        with suppress(OSError, RigError):
            if str(source.resolve()) not in own and (path := orphans.pop(stamp_of(source), None)):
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
