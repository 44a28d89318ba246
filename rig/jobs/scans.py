"""A scan that resumes: each job's score is kept in a file as it comes."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from models.jobs import Map
from rig.errors import RigError

SCAN_VERSION = 1


class _Saved(msgspec.Struct):
    format_version: int
    key: str
    scores: list[float]  # of the first jobs


def resuming(map_jobs: Map, path: Path, key: str) -> Map:
    """A `Map` for one scan that skips the jobs whose scores are in `path`.

    Each job gives a number. `key` stands for the scan's data and settings.
    """

    def scan(function: Callable[[Any], Any], items: Sequence[Any], /) -> Iterator[Any]:
        scores = _load(path, key)
        yield from scores[:]
        for score in map_jobs(function, items[len(scores) :]):
            scores.append(float(score))
            _save(path, _Saved(SCAN_VERSION, key, scores))
            yield scores[-1]

    return scan


def _load(path: Path, key: str) -> list[float]:
    if not path.exists():
        return []
    try:
        saved = msgspec.json.decode(path.read_bytes(), type=_Saved)
        if (saved.format_version, saved.key) == (SCAN_VERSION, key):
            return saved.scores
    except (OSError, msgspec.DecodeError):
        pass
    raise RigError(
        f"{path} is not from a fit with these inputs and options. Repeat that fit's command to "
        "resume it, or delete the file, or choose another --out."
    )


def _save(path: Path, saved: _Saved) -> None:
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(msgspec.json.encode(saved))
        partial.replace(path)
    except OSError as error:
        raise RigError(f"{path} cannot be written: {error.strerror}. Free some space.") from error
    finally:
        partial.unlink(missing_ok=True)
