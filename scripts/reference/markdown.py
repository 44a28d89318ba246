"""Descriptions and tables as Markdown that reads well both as a file and on the site."""

import inspect
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[2]
NOTICE = "*This page is generated from the code by `scripts/manual`. To change it, change the code.*"
MISSING = "NOT DESCRIBED"  # a test refuses it


def prose(text: str | None) -> str:
    """A description or docstring, in which only backticks and lists are markup."""
    parts = re.split(r"(`[^`]*`)", inspect.cleandoc(text or "") or MISSING)
    parts[::2] = [re.sub(r"[*]|\](?=[(\[])", r"\\\g<0>", part).replace("<", "&lt;") for part in parts[::2]]
    return re.sub(r"(?<=:)\n(?=- )", "\n\n", "".join(parts))


def line(text: str | None) -> str:
    """The same on one line, with no full stop at its end, for a table."""
    return " ".join(prose(text).split()).removesuffix(".")


def code(*words: object) -> str:
    return ", ".join(f"`{word}`" for word in words)


def fenced(language: str, text: str) -> str:
    return f"```{language}\n{text.strip()}\n```"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table without its empty columns; nothing if it has no rows."""
    rows = list(rows)
    kept = [at for at in range(len(headings)) if any(row[at] for row in rows)]
    cells = ([row[at].replace("|", "\\|") for at in kept] for row in [headings, *rows])
    first, *rest = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([first, "|---" * len(kept) + "|", *rest]) if rows else ""
