r"""File names that are not UTF-8, in the places that take nothing else: recordings, messages and reports.

Python holds such a name's byte E9 as a lone surrogate. It is written as \udce9, as Python itself prints it.
"""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")
ERRORS = "backslashreplace"  # makes a text file or a terminal write them in the same way
MARK = b"\\udc"  # is in whatever has been escaped
_ESCAPE = re.compile(r"\\u(dc[89a-f][0-9a-f])")


def escaped(value: T) -> T:
    """A text, or all the texts in lists and dicts, made valid as UTF-8."""
    return _with_texts(value, lambda text: text.encode(errors=ERRORS).decode())


def restored(value: T) -> T:
    """The reverse of `escaped`, so that a stored name opens its file."""
    return _with_texts(value, lambda text: _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text))


def to_msgpack(message: object) -> bytes:
    """A message as msgpack, with any such names escaped."""
    try:
        return msgspec.msgpack.encode(message)
    except UnicodeEncodeError:
        return msgspec.msgpack.encode(escaped(msgspec.to_builtins(message, builtin_types=[bytes])))


def from_msgpack(data: bytes, kind: Any) -> Any:
    """The message of this type that `to_msgpack` was given."""
    return msgspec.convert(restored(msgspec.msgpack.decode(data)), kind)


def to_json(value: object, enc_hook: Callable[[Any], Any] | None = None) -> str:
    """A value as JSON, with any such names escaped."""
    try:
        return msgspec.json.encode(value, enc_hook=enc_hook).decode()
    except UnicodeEncodeError:
        return msgspec.json.encode(escaped(msgspec.to_builtins(value, enc_hook=enc_hook))).decode()


def from_json(text: str, kind: Any) -> Any:
    """The value of this type that `to_json` was given."""
    return msgspec.convert(restored(msgspec.json.decode(text)), kind)


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {_with_texts(key, change): _with_texts(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_texts(each, change) for each in value]
    return change(value) if isinstance(value, str) else value
