"""Text files, in the encodings that editors and spreadsheets mark."""

import codecs
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from rig.errors import RigError

_GZIP_MARK = b"\x1f\x8b"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open UTF-8 or marked UTF-16 text, gzipped or not. Failures while reading become RigErrors."""
    require_file(path)
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP_MARK) else raw
            is_utf16 = stream.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            with io.TextIOWrapper(stream, encoding="utf-16" if is_utf16 else "utf-8-sig") as text:
                yield text
    except UnicodeError as error:
        raise RigError(f"{path} is not UTF-8 text. If it is a text file, save it again as UTF-8.") from error
    except (OSError, EOFError) as error:
        raise RigError(f"{path} cannot be read: {error}. Check that it is whole and readable.") from error


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()


def require_file(path: Path) -> None:
    if path.is_dir():
        raise RigError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        raise RigError(f"{path} does not exist. Check the name and the folder.")
