"""The lines of the doctor's report."""

from collections.abc import Iterator
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """The result of one check."""

    status: Literal["ok", "warning", "failed"]  # failed: the rig cannot run
    text: str  # unless all is well, with what to do


Findings = Iterator[Finding]


def warn_unless(is_ok: bool, text: str, advice: str) -> Finding:
    """The text as an ok finding, or else as a warning that ends with the advice."""
    return Finding("ok", text) if is_ok else Finding("warning", f"{text} {advice}")
