"""Telling a text table that was cut off within its last number from one that only lacks a final newline."""

import re
from pathlib import Path

_ROWS, _END_BYTES = 50, 1_000_000
_NUMBER = re.compile(rb" *[+-]?\d+[.,]?(\d*)\r?")


def doubts_about_end(path: Path) -> list[str]:
    """A warning, if the last number has at least two decimals fewer than any of the 50 above it."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        lines = file.read().rsplit(b"\n", _ROWS + 1)[1:]
    if len(lines) <= _ROWS or not re.search(rb"[\d.]$", lines[-1]):
        return []
    separator = next((each for each in (b";", b"\t", b",") if each in lines[0]), b" ")
    column = lines[-1].count(separator)
    cells = [b"".join(line.split(separator)[column : column + 1]) for line in lines]
    *above, last = (len(match[1]) if (match := _NUMBER.fullmatch(cell)) else -1 for cell in cells)
    if not 0 <= last <= min(above) - 2 or not cells[-1].strip(b" +-.,0"):  # a zero is often written short
        return []
    return [
        f"The file ends in {cells[-1].decode().strip()}, which is shorter than the numbers above it, as if "
        "it was cut off. Check that it is whole, or take out its last line."
    ]
