"""Mistakes in a protocol, put in words that say where they are."""

import difflib
import math
import re
import typing
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.rules import CROSSINGS, OWN_TRIGGERS, Rule, listed
from rig.experiment.steps import Shown, Step
from rig.stimuli.kinds import Image, Stimulus

_ZONE_KEYS = ("radius_mm", "width_mm", "height_mm")


@contextmanager
def blaming(what: str, number: int | None, name: object) -> Iterator[None]:
    try:
        yield
    except RigError as error:
        is_own_name = name and name != f"{what.lower()} {number}"
        words = [what, *([str(number)] if number else []), *([f'"{name}"'] if is_own_name else [])]
        raise RigError(f"{' '.join(words)}: {error}") from error


def converted(written: Mapping[str, Any], kind: Any) -> Any:
    """A table as a struct, or as whichever of several its `kind` names."""
    if structs := {each.__struct_config__.tag: each for each in typing.get_args(kind)}:
        kind = structs[_one_of("kind", str(written.get("kind", "")), structs)]
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    for key in written.keys() - ({"kind"} if structs else set()):
        _one_of("setting", key, fields)
    try:
        return msgspec.convert(written, kind)
    except msgspec.ValidationError as error:
        if not (place := re.search(r"at `\$\.(\w+)", str(error))):
            raise RigError(f"{str(error).replace('Object missing required field', 'it needs')}.") from error
        problem = str(error).partition(" - at")[0]
        if choices := _choices(fields[place[1]].type):
            problem = f"Choose from {', '.join(choices)}"
        raise RigError(f"{place[1]} cannot be {written[place[1]]!r}. {problem}.") from error


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return list(dict.fromkeys(choice for part in typing.get_args(annotation) for choice in _choices(part)))


def _one_of(what: str, word: str, known: Collection[str]) -> str:
    if word not in known:
        close = difflib.get_close_matches(word, list(known), n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise RigError(f"there is no {what} {word!r}.{hint} There are: {', '.join(known)}.")
    return word


def look_up(shown: Shown, stimuli: Mapping[str, Stimulus]) -> Stimulus:
    if isinstance(shown, str):
        return stimuli[_one_of("stimulus", shown, stimuli)]
    if not isinstance(shown, Stimulus):
        raise RigError(f"show takes stimuli or their names, not {shown!r}.")
    return converted(msgspec.to_builtins(shown), Stimulus)  # a struct made in Python is not yet checked


def check_step(step: Step, settings: RigSettings, stimuli: Mapping[str, Stimulus]) -> None:
    numbers = (step.duration_s, step.x_mm, step.y_mm, step.pulse_ms)
    if (
        not all(isinstance(number, int | float) for number in numbers)
        or not min(step.duration_s, step.pulse_ms) > 0
    ):
        raise RigError("duration_s and pulse_ms must be numbers above 0, and x_mm and y_mm numbers.")
    if step.duration_s == math.inf and not step.conditions:
        raise RigError(
            'it would never end. Give it duration_s, or until; until = "skip" waits for the operator.'
        )
    for condition in step.conditions:
        if not callable(condition):
            _one_of("condition", condition, ("arrival", "edge", "lost", "skip"))
    _one_of("gantry mode", step.gantry, ("follow", "hold"))
    point = complex(step.x_mm, step.y_mm)
    if (
        step.gantry == "hold"
        and settings.gantry.driver != "none"
        and settings.gantry.nearest_allowed(point) != point
    ):
        raise RigError(f"({step.x_mm:g}, {step.y_mm:g}) mm is outside the gantry's limits. Move it inside.")
    _check_actions(step, step.shown, settings)
    for shown in step.shown:
        if isinstance(stimulus := look_up(shown, stimuli), Image):
            from rig.stimuli.textures import read_image

            read_image(Path(stimulus.file))


def check_rule(rule: Rule, settings: RigSettings, armed_steps: Collection[str] | None) -> None:
    sizes = [key for key in _ZONE_KEYS if getattr(rule, key) is not None]
    if (rule.on == "zone") != bool(sizes) or ("radius_mm" in sizes and len(sizes) > 1):
        raise RigError("a rule on a zone, and no other, needs either radius_mm, or width_mm and height_mm.")
    if not rule.label and rule.on not in ("onset", "forecast", "surprise", *CROSSINGS):
        raise RigError(f'it needs the label of the {rule.on} to wait for. label = "*" takes any.')
    if armed_steps is not None:
        for name in listed(rule.during):
            _one_of("step with rules called", name, sorted(armed_steps))
    _check_actions(rule, listed(rule.show), settings)


def _check_actions(source: Step | Rule, shown: Collection[Shown], settings: RigSettings) -> None:
    if shown and not settings.has_projector:
        raise RigError("it shows a stimulus, but this rig has no projector. Set projector.driver to window.")
    if source.pulse is not None:
        _one_of("line", source.pulse, ("rts", "dtr"))
    if (source.pulse or source.send) and not settings.output.port:
        raise RigError("it uses the output, but output.port is empty. Name the port, or loop:// to rehearse.")


def check_thresholds(rule: Rule) -> None:
    if rule.min_chance and rule.on != "forecast":
        raise RigError("min_chance is for a rule on a forecast. Take it out.")
    if rule.min_bits and rule.on != "surprise":
        raise RigError("min_bits is for a rule on surprise. Take it out.")
    if rule.on == "forecast" and (
        bool(rule.label) != bool(rule.min_confidence) or not (rule.label or rule.min_chance)
    ):
        raise RigError(
            "it needs min_chance, for the chance of a bout; or label and min_confidence, for the chance "
            "that the bout is of that type; or all three."
        )


def find_trigger(rule: Rule, live: Mapping[str, list[str]], dry: bool) -> tuple[str, list[str]] | None:
    """The rule's trigger as its source spells it, and the labels that it can have.

    `live` holds the labels of the run's models and stages. An unknown trigger is refused, unless `dry`.
    """
    known = {name: list(CROSSINGS.get(name, ())) for name in OWN_TRIGGERS} | dict(live)
    known["mark"] = listed(rule.label)  # another program chooses the text
    for name in (rule.on, *known):
        if name in known and name.lower() == rule.on.lower():  # a rig file's `on` comes in lower case
            return name, known[name]
    if hint := _HINTS.get(rule.on):
        raise RigError(hint)
    if not dry:
        _one_of("trigger", rule.on, dict.fromkeys([*known, *_HINTS]))
    return None


_HINTS = {
    "departure": "it waits for a departure, but there is no baseline. "
    "Set decoders.smap or decoders.baseline_s.",
    **{
        name: f"it waits for a {name}, but decoders.renewal is empty. Name a model from `fit renewal`."
        for name in ("forecast", "surprise")
    },
    **dict.fromkeys(
        ("syllable", "syllable_smoothed"),
        "it waits for a syllable, but decoders.arhmm is empty. Name a model from `fit arhmm`.",
    ),
}
