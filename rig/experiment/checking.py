"""Checks of a protocol's steps, rules and stimuli, against what the rig can do."""

import copy
import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, NoReturn, get_args

import msgspec
import numpy as np

from drivers.protocols import Line
from rig import plugins
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.lines.checking import check_awaited, check_levels, check_pulsed
from rig.experiment.mistakes import about, converted, one_of, spelt
from rig.experiment.rules import CROSSINGS, OWN_TRIGGERS, Rule, listed
from rig.experiment.steps import ENDINGS, Shown, Step, Variant, name_of
from rig.modelling.kinds import label_hints
from rig.stimuli.base import Stimulus
from rig.stimuli.registry import find_kind, running, to_json
from rig.stimuli.varying import Varying, read_settings

PORT_LINES = get_args(Line)  # of the trigger port
_SETTINGS_BYTES = 1024  # of the column in the table stimuli
_TYPES: dict[Any, tuple[Any, str]] = {
    str: (str, "a text"),
    float: (numbers.Real, "a number"),
    int: (numbers.Integral, "a whole number"),
    bool: (numbers.Integral | np.bool_, "True or False"),
}
_TYPES[bool | None] = _TYPES[bool]


def read_stimulus(written: Mapping[str, Any]) -> Stimulus:
    """A table [protocol.stimuli.NAME] as an instance of its `kind`."""
    name = str((settings := dict(written)).pop("kind", ""))
    if name not in plugins.built_in("stimulus") and not plugins.is_reference(name):
        names = plugins.names("stimulus")
        with about("kind"):
            name = spelt(name, names) or one_of("kind", name, [*names, "FILE.py:Name"])
    with running(kind := find_kind(name)):
        return read_settings(settings, kind, converted)


def look_up(shown: Shown, stimuli: Mapping[str, Stimulus]) -> Stimulus:
    """The stimulus that a step or a rule names or holds, checked."""
    if isinstance(shown, Variant):
        return shown.stimulus
    if not isinstance(shown, str | Stimulus):
        raise RigError(f"show takes stimuli or their names, not {shown!r}.")
    stimulus = stimuli[one_of("stimulus", shown, stimuli)] if isinstance(shown, str) else shown
    with running(kind := type(stimulus)):
        settings = msgspec.to_builtins(stimulus, enc_hook=_refuse_setting)
        del settings["kind"]
        stimulus = read_settings(settings, kind, converted)  # a struct made in Python is not yet checked
        Varying(stimulus).check()
    if len(to_json(stimulus).encode()) > _SETTINGS_BYTES:
        raise RigError(
            f"the settings of {kind.__name__} are longer than the {_SETTINGS_BYTES} bytes that a recording "
            'keeps. Put the long ones in a file, and name that. A table can be {file = "values.csv"}.'
        )
    return stimulus


def scene_of(step: Step, stimuli: Mapping[str, Stimulus]) -> list[tuple[str, Stimulus]]:
    """A checked step's stimuli with their names, the last on top."""
    return [
        (name_of(each), stimuli[each] if isinstance(each, str) else look_up(each, {})) for each in step.shown
    ]


def with_settings(stimulus: Stimulus, changes: Mapping[str, Any]) -> Stimulus:
    """The stimulus with other settings. A key such as mask.diameter_mm reaches into a table."""
    with running(kind := type(stimulus)):
        settings = msgspec.json.decode(to_json(stimulus))
        del settings["kind"]
        for key in sorted(changes, key=lambda each: each.count(".")):  # a table before what is in it
            table, (*outer, last) = settings, key.split(".")
            for name in outer:
                if not isinstance(table.get(name), dict):
                    table[name] = {}
                table = table[name]
            table[last] = copy.deepcopy(changes[key])
        return read_settings(settings, kind, converted)


def _refuse_setting(value: object) -> None:
    raise RigError(f"a stimulus's setting cannot be {value!r}. Use plain numbers, text, and lists of them.")


def with_plain_types(step: Step) -> Step:
    """A script's step, with numpy's numbers and texts as Python's own. Refuses a value of the wrong type."""
    plain = {}
    for field in dataclasses.fields(Step):
        if field.type in _TYPES:
            accepted, wanted = _TYPES[field.type]
            kind: Any = bool if field.type == bool | None else field.type
            if not isinstance(value := getattr(step, field.name), accepted):
                raise RigError(f"{field.name} must be {wanted}, not {value!r}.")
            plain[field.name] = kind(value)
    for name in ("gantry", "pulse", "edge"):
        if (value := getattr(step, name)) is not None:
            plain[name] = str(value)
    if isinstance(step.after_s, np.ndarray):
        plain["after_s"] = step.after_s.tolist()
    until = [str(each) if isinstance(each, str) else each for each in step.conditions]
    for condition in until:
        if not (isinstance(condition, str) or callable(condition)):
            raise RigError(
                f"until takes a function of the pose, or one of {', '.join(ENDINGS)}, not {condition!r}."
            )
    shown = [str(each) if isinstance(each, str) else each for each in step.shown]
    return dataclasses.replace(step, **plain, until=until, show=shown)  # type: ignore[arg-type]


def check_pause(step: Step) -> None:
    """Refuse an `after_s` that is neither a time nor a range of times."""
    is_range = isinstance(step.after_s, list | tuple) and len(step.after_s) == 2
    ends: Any = step.after_s if is_range else [step.after_s]
    if not (all(isinstance(each, numbers.Real) for each in ends) and 0 <= ends[0] <= ends[-1] < math.inf):
        with about("after_s"):
            raise RigError(
                f"after_s cannot be {step.after_s!r}. Give seconds, or the least and the most, as in [5, 10]."
            )


def check_step(step: Step, settings: RigSettings) -> None:
    """Refuse a step that is malformed, or that this rig cannot carry out. `look_up` checks its stimuli."""
    if not (step.duration_s > 0 and 0 < step.pulse_ms < math.inf and abs(step.x_mm) + abs(step.y_mm) < 1e7):
        raise RigError("duration_s and pulse_ms must be numbers above 0, and x_mm and y_mm numbers.")
    for condition in step.conditions:
        if not callable(condition):
            one_of("condition", condition, ENDINGS)
    one_of("gantry mode", step.gantry, ("follow", "hold"))
    point = complex(step.x_mm, step.y_mm)
    if (
        step.gantry == "hold"
        and settings.has_gantry
        and (near := settings.gantry.nearest_allowed(point)) != point
    ):
        _refuse(
            "x_mm" if near.real != point.real else "y_mm",
            f"({step.x_mm:g}, {step.y_mm:g}) mm is outside the gantry's limits. Move it inside.",
        )
    _check_actions(step, step.shown, settings)
    if step.wait_for:
        with about("wait_for"):
            check_awaited(step.wait_for, settings, step.edge)
    elif step.edge != "rise":
        _refuse("edge", "edge is for a step that waits for a trigger. Give it wait_for, an input line.")
    if step.duration_s == math.inf and not step.may_end_early:
        _refuse(
            "duration_s",
            'it would never end. Give it duration_s, or until; until = "skip" waits for the operator.',
        )


def _refuse(key: str, text: str) -> NoReturn:
    with about(key):
        raise RigError(text)


def check_rule(rule: Rule, settings: RigSettings, armed_steps: Collection[str] | None) -> None:
    """Refuse a rule that this rig cannot carry out. `armed_steps` are the names that `during` may have."""
    with about("during"):
        for name in listed(rule.during) if armed_steps is not None else ():
            one_of("step with rules called", name, sorted(armed_steps or ()))
    _check_actions(rule, listed(rule.show), settings)
    if (rule.on == "line") != bool(rule.line):
        _refuse("line", 'a rule with on = "line", and no other, needs line, the name of an input.')
    if rule.line:
        with about("line"):
            check_awaited(rule.line, settings)
    sizes = [key for key in ("radius_mm", "width_mm", "height_mm") if getattr(rule, key) is not None]
    if (rule.on == "zone") != bool(sizes) or ("radius_mm" in sizes and len(sizes) > 1):
        _refuse(
            sizes[0] if sizes else "radius_mm",
            "a rule on a zone, and no other, needs either radius_mm, or width_mm and height_mm.",
        )
    if not rule.label and rule.on not in ("onset", "forecast", "surprise", *CROSSINGS):
        _refuse("label", f'it needs the label of the {rule.on} to wait for. label = "*" takes any.')


def _check_actions(source: Step | Rule, shown: Collection[Shown], settings: RigSettings) -> None:
    if shown and not settings.has_projector:
        _refuse("show", "it shows a stimulus, but this rig has no projector. Set projector.driver to window.")
    check_levels(source.set, settings)
    if source.pulse in settings.io.lines:
        check_pulsed(source.pulse, settings)
    elif source.pulse is not None:
        with about("pulse"):
            one_of("line", source.pulse, (*PORT_LINES, *settings.io.outputs))
    if (source.pulse in PORT_LINES or source.send) and not settings.has_output:
        _refuse(
            "pulse" if source.pulse in PORT_LINES else "send",
            "it uses the output, but this rig has none. Set output.driver to a plug-in, or output.port to a "
            "serial port, or to loop:// to rehearse.",
        )


def check_thresholds(rule: Rule) -> None:
    """Refuse thresholds that do not fit the rule's trigger."""
    if rule.min_chance and rule.on != "forecast":
        _refuse("min_chance", "min_chance is for a rule on a forecast. Take it out.")
    if rule.min_bits and rule.on != "surprise":
        _refuse("min_bits", "min_bits is for a rule on surprise. Take it out.")
    is_complete = bool(rule.label) == bool(rule.min_confidence) and (rule.label or rule.min_chance)
    if rule.on == "forecast" and not is_complete:
        _refuse(
            "min_chance",
            "it needs min_chance, for the chance of a bout; or label and min_confidence, for the chance "
            "that the bout is of that type; or all three.",
        )


def check_labels(rule: Rule, labels: list[str], live: Mapping[str, list[str]]) -> None:
    """Refuse a label that is not among the `labels` of the rule's trigger. `live` has other triggers'."""
    for label in listed(rule.label):
        if any(map(msgspec.structs.replace(rule, label=label).matches, labels)):
            continue
        if others := [name for name, own in live.items() if label in own]:
            hint = f' That is a label of on = "{others[0]}".'
        else:
            close = spelt(label, labels) or next(iter(difflib.get_close_matches(label, labels, n=1)), "")
            hint = f" Did you mean {close}?" if close else ""
        raise RigError(f"{rule.on} is never {label!r}.{hint} It can be: {', '.join(labels) or 'no label'}.")


def find_trigger(
    rule: Rule, live: Mapping[str, list[str]], skip_unknown: bool
) -> tuple[str, list[str]] | None:
    """The rule's trigger as its source spells it, and the labels that it can have.

    `live` holds the labels of the run's models and stages. An unknown trigger is refused, or with
    `skip_unknown` gives None.
    """
    known = {name: list(CROSSINGS.get(name, ())) for name in OWN_TRIGGERS} | dict(live)
    known["mark"] = listed(rule.label)  # another program chooses the text
    if name := spelt(rule.on, known):
        return name, known[name]
    if hint := (hints := label_hints()).get(rule.on):
        raise RigError(hint)
    if not skip_unknown:
        one_of("trigger", rule.on, dict.fromkeys([*known, *hints]))
    return None
