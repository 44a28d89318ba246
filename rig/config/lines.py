"""Mistakes in a rig file's tables [io.lines.NAME], each told by the line's name."""

import difflib
import typing
from typing import Any

import msgspec

from drivers.lines.settings import LineSettings
from rig.config.plain_words import what_is_wanted
from rig.errors import RigError


def check_lines(lines: Any) -> None:
    """Refuse the first line that cannot be read."""
    for name, table in lines.items() if isinstance(lines, dict) else ():
        if not isinstance(table, dict):
            raise RigError(f"io.lines.{name} must be a table with a kind and a pin, under [io.lines.{name}].")
        known = {each.name: each.type for each in msgspec.structs.fields(LineSettings)}
        for key in sorted(table.keys() - known.keys()):
            close = "".join(f" Did you mean {each}?" for each in difflib.get_close_matches(key, known, n=1))
            raise RigError(f"The line {name} has no setting {key}.{close} It has: {', '.join(known)}.")
        for key in ("kind", "role"):
            if table.get(key, "") not in (choices := typing.get_args(known[key])):
                raise RigError(
                    f"The {key} of the line {name} must be one of {', '.join(filter(None, choices))}."
                )
        try:
            msgspec.convert(table, LineSettings, strict=False)
        except msgspec.ValidationError as error:
            problem, _, place = str(error).partition(" - at `$.")
            if place and (wanted := what_is_wanted(problem)):
                problem = f"{place[:-1]} takes {wanted}"
            raise RigError(f"The line {name} cannot be used: {problem}.") from error
