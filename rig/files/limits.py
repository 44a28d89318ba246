"""How large and how deep a file may be. Each limit is far above real use."""

import itertools
import re

from rig.errors import RigError

MOST_RIG_FILE_MB = 1
MOST_MODEL_MB = 128  # or calibration
MOST_TEXT_MB = 2000  # of any other file that is read whole, such as another tool's results
MOST_COLUMNS = 20_000
LONGEST_LINE = 1_000_000
DEEPEST_NESTING = 32

_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def require_shallow_json(text: str, name: str) -> None:
    """Refuse JSON that is nested too deeply, before it is parsed."""
    require_shallow_brackets(_JSON_STRING.sub("", text), name)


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
