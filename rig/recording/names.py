"""The animals' names in a folder of recordings: which are taken, and which comes next."""

import functools
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

import msgspec

from rig.files.inputs import RECORDING_SUFFIXES
from rig.files.names import joined_words
from rig.recording.file import READ_ERRORS, attributes_of

PATIENCE_S = 5.0  # an animal may be waiting, and the folder may be on a slow share
_LONGEST_NAME = 64
_DATE_FORMS = ("%Y-%m-%d", "%Y_%m_%d", "%Y%m%d", "%y%m%d")
_NUMBER = re.compile(r"(\d++)(?![ _-]?[dh]pf)", re.IGNORECASE)  # an age is no count


class UsedName(NamedTuple):
    """An animal's name, with when and where it was recorded."""

    created: str  # ISO 8601
    name: str
    file: str
    subject: str = ""  # as tracking.subject


def names_in(folder: Path) -> list[UsedName]:
    """The names in the folder's recordings, the oldest first. With too many to read, those of the newest."""
    found: list[UsedName] = []
    began_s, files = time.monotonic(), []
    with suppress(OSError, ValueError):
        for path in (path for path in folder.iterdir() if path.suffix in RECORDING_SUFFIXES):
            with suppress(OSError):
                files.append(((stat := path.stat()).st_mtime_ns, stat.st_size, path))
    for modified_ns, size, path in sorted(files, reverse=True):
        if time.monotonic() - began_s > PATIENCE_S:
            break
        if used := _name_in(path, modified_ns, size):
            found.insert(0, used)
    return sorted(found, key=lambda each: each.created)


@functools.lru_cache(maxsize=20_000)
def _name_in(path: Path, modified_ns: int, size: int) -> UsedName | None:
    with suppress(*READ_ERRORS):  # another program's file, or a damaged one
        attributes = attributes_of(path)
        settings = msgspec.json.decode(str(attributes["settings"]))
        if name := settings["animal"]["id"]:
            return UsedName(str(attributes["created"]), str(name), path.name, settings["tracking"]["subject"])
    return None


def plain_name(name: str) -> str:
    """Fish 07, fish-7 and fish7 are one name to whoever reads them."""
    words = re.findall(r"\d+|[^\d_]+", joined_words(name.casefold()))
    return " ".join(word.lstrip("0") or "0" for word in words) or name


def reuse_warning(name: str, used: Sequence[UsedName]) -> str:
    """A warning if the name, or one that reads the same, has been used; else empty."""
    if not (name and (same := [each for each in used if plain_name(each.name) == plain_name(name)])):
        return ""
    last = same[-1]
    spelt = "" if last.name == name else f' as "{last.name}"'
    return (
        f'The name "{name}" was used{spelt} on {last.created[:10]}, in {last.file}. '
        "If this is another animal, give it another name."
    )


def next_name(used: Sequence[UsedName], noun: str, today: date, subject: str = "") -> str:
    """The name after the last one used: its count goes up, or begins again if it holds an earlier date.

    It follows only the names of this `subject`, but repeats none of any.
    """
    taken = {plain_name(each.name) for each in used}
    first = UsedName(today.isoformat(), f"{noun}-{today:%y%m%d}-0", "")
    used = [each for each in used if each.subject == subject] or [first]
    name, day, is_new_day = used[-1].name, "", False
    with suppress(ValueError):
        then = date.fromisoformat(used[-1].created[:10])
        if form := next((each for each in _DATE_FORMS if then.strftime(each) in name), ""):
            name, day, is_new_day = (
                name.replace(then.strftime(form), "\0"),
                today.strftime(form),
                then != today,
            )
    parts = _NUMBER.split(name)  # the numbers are in the odd places
    if len(parts) == 1:
        parts, is_new_day = [f"{name[: _LONGEST_NAME - 16]}-", "1", ""], False
    place = _counting_place(parts, [_NUMBER.split(each.name) for each in used[-2:-1] if not day])
    count = 0 if is_new_day else int(parts[place])
    while True:
        count += 1
        new = [
            *parts[:place],
            str(count).zfill(len(parts[place]) * parts[place].startswith("0")),
            *parts[place + 1 :],
        ]
        if plain_name(name := "".join(new).replace("\0", day)) not in taken:
            return name if len(name) <= _LONGEST_NAME else ""


def _counting_place(parts: list[str], earlier: list[list[str]]) -> int:
    """Of the number that alone differs from the name before, or else of the last."""
    for before in (each for each in earlier if len(each) == len(parts)):
        changed = [place for place, part in enumerate(parts) if part != before[place]]
        if len(changed) == 1 and changed[0] % 2:
            return changed[0]
    return len(parts) - 2
