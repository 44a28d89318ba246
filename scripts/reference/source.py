"""What only the source says: how a definition is written, and the comments on a class's attributes."""

import ast
import functools
import inspect
import textwrap
from typing import Any


@functools.cache
def definition(thing: Any) -> tuple[Any, list[str]]:
    """The syntax tree and the lines of a class or function."""
    text = textwrap.dedent(inspect.getsource(thing))
    return ast.parse(text).body[0], text.splitlines()


def comment_on(node: ast.stmt, lines: list[str]) -> str:
    """The comment that ends a statement's last line, or else the one on the line above it."""
    text = lines[node.end_lineno - 1].encode()[node.end_col_offset :].decode().strip("# ")
    if not text and (above := lines[node.lineno - 2].strip()).startswith("#"):
        text = above.strip("# ")
    return "" if text.startswith(("type:", "noqa")) else text


def own_classes(kind: type) -> list[type]:
    """A class and those of its bases that are beastrig's."""
    packages = ("calibration", "drivers", "models", "rig", "tracking")
    return [each for each in kind.__mro__ if each.__module__.partition(".")[0] in packages]


def field_comment(kind: type, name: str) -> str:
    """The comment on a class's field, as a description."""
    for each in own_classes(kind):
        node, lines = definition(each)
        for statement in node.body:
            if isinstance(statement, ast.AnnAssign) and ast.unparse(statement.target) == name:
                return capitalised(comment_on(statement, lines))
    return ""


def capitalised(text: str) -> str:
    """With a capital, unless it begins with a name or a value."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text
