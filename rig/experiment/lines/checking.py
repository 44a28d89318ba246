"""Checks of the lines that steps, rules and the run name, against those that the rig has."""

import numbers
from collections.abc import Iterator, Mapping
from typing import get_args

from rig.config.driver_traits import IoTraits
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.lines.inputs import Awaited
from rig.experiment.mistakes import about, one_of

_NO_LINES = (
    "it uses the line {!r}, but this rig has none. Add a table [io.lines.{}], and set io.driver to firmata, "
    "or to virtual to rehearse."
)


def check_awaited(name: str, settings: RigSettings, edge: str = "rise") -> None:
    """Refuse a line that has no edges to wait for."""
    _check_known(name, settings)
    one_of("edge", edge, get_args(Awaited))
    if not (line := settings.io.lines[name]).is_input:
        raise RigError(f"{name} is an output, so nothing can wait for it. Name an input line.")
    if not line.has_edges:
        raise RigError(f"{name} is analog, so it needs a threshold. Give it one in [io.lines.{name}].")


def check_levels(levels: Mapping[str, float], settings: RigSettings) -> None:
    """Refuse a table `set` that the rig's outputs cannot take."""
    with about("set"):
        if not isinstance(levels, Mapping):
            raise RigError(f'set takes a table of lines and levels, such as {{"led": 1}}, not {levels!r}.')
        for name, level in levels.items():
            _check_output(name, settings)
            if not (isinstance(level, numbers.Real) and 0 <= float(level) <= 1):
                raise RigError(f"{name} cannot be set to {level!r}. A level is from 0 to 1, of full scale.")
            if settings.io.lines[name].is_digital and level not in (0, 1):
                raise RigError(f"{name} is digital, so it cannot be set to {level!r}. Give 0 or 1.")


def check_pulsed(name: str, settings: RigSettings) -> None:
    """Refuse a line that a pulse would not change."""
    with about("pulse"):
        _check_output(name, settings)
        if settings.io.lines[name].safe_level == 1:
            raise RigError(f"{name} rests at 1, so a pulse would not show. Make it inverted instead.")


def doubts_about(settings: RigSettings) -> Iterator[str]:
    """Why a run's lines are not what the operator may take them for."""
    is_filming = not (settings.films_virtual_arena or settings.plays_back)
    if settings.io.lines and not settings.has_lines:
        yield "No line is recorded or driven, as io.driver is none. Set it to firmata or a plug-in."
    elif settings.has_lines and is_filming and IoTraits.of(settings).is_simulated:
        yield "The camera is real, but the lines are simulated. Set io.driver and io.port to the real device."


def _check_output(name: str, settings: RigSettings) -> None:
    _check_known(name, settings)
    if (line := settings.io.lines[name]).is_input:
        raise RigError(f"{name} is an input, so it cannot be set. Name an output line.")
    if line.role:
        raise RigError(f"{name} carries the coded pulse train, so it cannot be set. Use another line.")


def _check_known(name: str, settings: RigSettings) -> None:
    if not settings.has_lines:
        raise RigError(_NO_LINES.format(name, name))
    one_of("line", str(name), settings.io.lines)
