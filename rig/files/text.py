"""Text files, as editors and spreadsheets save them."""

import codecs
import gzip
import io
import itertools
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from rig.errors import RigError
from rig.files.limits import DEEPEST_NESTING, MOST_MODEL_MB, MOST_TEXT_MB

# Stands, with the byte in hexadecimal, for a letter of a legacy code page. No file says which page it is in.
UNKNOWN_LETTER = "\ufffd"

_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_START_BYTES = 512
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _mark_unknown(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "".join(f"{UNKNOWN_LETTER}{byte:02X}" for byte in error.object[error.start : error.end]), error.end


codecs.register_error("beastrig.mark", _mark_unknown)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open text, gzipped or not. Failures while reading become RigErrors.

    What is not Unicode comes as UNKNOWN_LETTER: use `require_known_letters` on the text that matters.
    """
    require_file(path)
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP_MARK) else raw
            encoding = _encoding(stream.peek(_START_BYTES)[:_START_BYTES], path)
            with io.TextIOWrapper(stream, encoding, errors="beastrig.mark") as text:
                yield text
    except (OSError, EOFError, zlib.error) as error:
        raise RigError(f"{path} cannot be read: {error}. Check that it is whole and readable.") from error


def _encoding(start: bytes, path: Path) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(_WORKBOOK_MARKS):
        raise RigError(f"{path} is a workbook or an archive, not text. Save a table as .xlsx or CSV UTF-8.")
    if b"\0" not in start:
        return "utf-8-sig"
    # In unmarked UTF-16, every other byte of digits and Latin letters is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise RigError(f"{path} is not a text file. Check that it is the file you meant.")


def read_text(path: Path, most_mb: int = MOST_TEXT_MB) -> str:
    """The whole text of a file. Refuses one that is too large, or is not Unicode."""
    if (place := (text := read_at_most(path, most_mb)).find(UNKNOWN_LETTER)) >= 0:
        line = text.count("\n", 0, place) + 1
        require_known_letters(text[max(place - 20, 0) : place + 20], f"{path}, line {line}")
    return text


def read_json(path: Path) -> Any:
    """The content of another program's JSON file."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        if not error.doc[error.pos :].strip():
            raise RigError(
                f"{path} is empty or cut short. Check that it is whole, or copy it again."
            ) from error
        raise RigError(
            f"{path}, line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). Take out "
            "any comment, or comma before a closing bracket. If it was not edited, check that it is whole."
        ) from error


def read_own_json(path: Path) -> str:
    """The text of a model or a calibration. Refuses JSON that is nested too deeply, before it is parsed."""
    text = read_text(path, MOST_MODEL_MB)
    require_shallow_brackets(_JSON_STRING.sub("", text), str(path))
    return text


def read_at_most(path: Path, most_mb: int) -> str:
    """The whole text as `open_text` gives it. A gzipped file is unpacked no further than the limit."""
    parts = []
    with open_text(path) as text:
        while part := text.read(1_000_000):
            parts.append(part)
            if len(parts) > most_mb:
                raise RigError(
                    f"{path} holds more than {most_mb} MB of text, the limit for such a file. "
                    "Check that it is the file you meant."
                )
    return "".join(parts)


def require_known_letters(text: str, where: str) -> None:
    """Refuse text from `open_text` that has letters of an unknown code page."""
    if re.search(f"{UNKNOWN_LETTER}[0-9A-F]{{2}}", text):
        shown = re.sub(f"{UNKNOWN_LETTER}[0-9A-F]{{0,2}}", "?", text)[:60]
        raise RigError(
            f"{where}: {shown!r} is not UTF-8, so its letters are in doubt. Save the file again as UTF-8 "
            "(in Excel: CSV UTF-8; in Notepad: Save as, Encoding)."
        )


def to_number(text: str) -> float:
    """As `float`, which would also take 5_6 for 56."""
    if "_" in text:
        raise ValueError(f"{text!r} is no number")
    return float(text)


def require_file(path: Path) -> None:
    """Refuse a name that is a folder or does not exist."""
    if path.is_dir():
        raise RigError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        raise RigError(f"{path} does not exist. Check the name and the folder.")


def require_shallow_brackets(code: str, name: str) -> None:
    """Refuse brackets that are nested too deeply. `code` is JSON or TOML without strings and comments."""
    brackets = code.encode(errors="ignore").translate(None, _ALL_BUT_BRACKETS)
    depths = itertools.accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    if any(depth > DEEPEST_NESTING for depth in depths):
        raise too_deep(name)


def too_deep(name: str) -> RigError:
    """The error for a file that is nested too deeply."""
    return RigError(
        f"{name} is nested more than {DEEPEST_NESTING} levels deep, which is the limit. "
        "Check that it is the file you meant, and that its brackets are closed."
    )
