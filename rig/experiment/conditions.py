"""From a step with `vary` and `shams` to a plain step for each of its conditions."""

import dataclasses
import itertools
import json
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import msgspec
import numpy as np

from rig.bus.messages import Trial
from rig.errors import RigError
from rig.experiment.checking import look_up, with_settings
from rig.experiment.mistakes import about, one_of
from rig.experiment.no_effect import check_effect
from rig.experiment.steps import Shown, Step, Variant, name_of
from rig.experiment.written import read_step
from rig.stimuli.base import Stimulus

STEP_KEYS = ("duration_s", "show", "pulse_ms", "send")  # a step's own, which may vary
MOST_CONDITIONS = 1000  # of one step
_LABEL_BYTES, _VALUES_BYTES = 256, 1024  # of the columns condition and values
_LONGEST_VALUE = 32  # letters, in a label
# Columns that the trials have already, here or in an export.
_TAKEN = {*Trial.__struct_fields__, "frame", "step", "id", "start_time", "stop_time", "tags", "timeseries"}

Choice = dict[str, int]  # for each varied key, which of its values


def conditions_of(step: Step, stimuli: Mapping[str, Stimulus], title: str = "") -> list[Step]:
    """One block of the step: its conditions in the order listed, then its shams.

    Their labels begin with any `title`, which tells them from another step's.
    """
    vary = _read_vary(step)
    choices = {}
    for indices in itertools.product(*(range(len(values)) for values in vary.values())):
        choice = dict(zip(vary, indices, strict=True))
        choice = _bearing_on(choice, _shown(step, vary, choice), step)
        choices[tuple(choice.items())] = choice
    for key in [key for key in vary if not any(key in choice for choice in choices.values())]:
        with about("vary", key):
            if key.startswith("set."):
                raise RigError(f"it varies {key}, but does not set that line. Add set = {{ {key[4:]} = 1 }}.")
            names = [name_of(each) for choice in choices.values() for each in _shown(step, vary, choice)]
            one_of("stimulus in its show called", key.partition(".")[0], dict.fromkeys(names))
    real = [_condition(step, vary, choice, stimuli) for choice in choices.values()]
    for key in (key for key in vary if not _is_own(key, step)):
        check_effect(key, real, stimuli)
    words = {key: _short(key, values) for key, values in vary.items() if key != "show"}
    block = [_labelled(step, each, words, title) for each in real if not step.sham]
    if step.shams or step.sham:
        with about("shams"):
            shams = [_labelled(step, each, words, title) for each in _shams(real)]
        block += shams * (step.shams or 1)
    return block


def _read_vary(step: Step) -> dict[str, list[Any]]:
    if not isinstance(step.vary, Mapping):
        raise RigError(f'vary takes a table, such as {{"loom.end_mm": [10, 40]}}, not {step.vary!r}.')
    vary: dict[str, list[Any]] = {}
    for key, values in _flattened(step.vary):
        with about("vary", key):
            stimulus, dot, setting = key.rpartition(".")
            if (key := stimulus + dot + setting.lower()) in vary:
                raise RigError(f"vary has {key} twice. Keep one.")
            if not dot and key not in STEP_KEYS:
                raise RigError(
                    f'it cannot vary {key}. Name a stimulus and its setting, as in "loom.end_mm", '
                    f"or one of {', '.join(STEP_KEYS)}."
                )
            if key == "pulse_ms" and not step.pulse:
                raise RigError("it varies pulse_ms, but it has no pulse. Give it a line to pulse.")
            if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
                raise RigError(f"vary needs a list of values for {key}, such as [1, 10, 40], not {values!r}.")
            vary[key] = [_plain(each) if key != "show" else each for each in values]
    if (count := math.prod(map(len, vary.values()))) + step.shams > MOST_CONDITIONS:
        with about("vary" if count > step.shams else "shams"):
            raise RigError(
                f"it has {count + step.shams:,} conditions and shams, and may have {MOST_CONDITIONS:,}. "
                "Every value of one key is crossed with every value of the others. List fewer."
            )
    return vary


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads disc.end_mm, without quotes, as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and "." not in str(key):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _plain(value: Any) -> Any:
    """A value as JSON could hold it."""

    def unpack(each: Any) -> Any:
        if isinstance(each, np.generic | np.ndarray):
            return each.tolist()
        raise RigError(f"a condition's value cannot be {each!r}. Use numbers, text, and lists of them.")

    return msgspec.to_builtins(value, enc_hook=unpack)


def _shown(step: Step, vary: Mapping[str, list[Any]], choice: Choice) -> list[Shown]:
    return Step(show=vary["show"][choice["show"]]).shown if "show" in choice else step.shown


def _is_of(key: str, shown: Shown) -> bool:
    return key.startswith(f"{name_of(shown)}.")


def _is_own(key: str, step: Step) -> bool:
    """Whether a varied key is the step's, and no stimulus's. set.led is the level of a line that it sets."""
    return key in STEP_KEYS or (key.startswith("set.") and key[4:] in step.set)


def _bearing_on(choice: Choice, shown: Sequence[Shown], step: Step) -> Choice:
    """A setting of a stimulus that is not shown makes no new condition."""
    return {
        key: choice[key] for key in choice if _is_own(key, step) or any(_is_of(key, each) for each in shown)
    }


def _condition(
    step: Step, vary: Mapping[str, list[Any]], choice: Choice, stimuli: Mapping[str, Stimulus]
) -> Step:
    values, own = {key: vary[key][index] for key, index in choice.items()}, {}
    for key in values.keys() & {"duration_s", "pulse_ms", "send"}:
        with about("vary", key):
            own[key] = getattr(read_step(0, {key: values[key]}), key)
    if levels := {key[4:]: value for key, value in values.items() if "." in key and _is_own(key, step)}:
        own["set"] = {**step.set, **levels}
    shown = _shown(step, vary, choice)
    for place, each in enumerate(shown):
        with about(*(("vary", "show") if "show" in vary else ("show",))):
            stimulus, name = look_up(each, stimuli), name_of(each)
        if changes := {key[len(name) + 1 :]: value for key, value in values.items() if _is_of(key, each)}:
            shown[place] = Variant(name, _changed(stimulus, name, changes))
    if "show" in values:
        values["show"] = " + ".join(map(name_of, shown))
    return dataclasses.replace(step, **own, show=shown, values=values, vary={}, shams=0)


def _changed(stimulus: Stimulus, name: str, changes: dict[str, Any]) -> Stimulus:
    try:
        return look_up(with_settings(stimulus, changes), {})
    except RigError as error:
        setting = getattr(error, "place", ("",))[0]
        key = next((each for each in changes if each.partition(".")[0] == setting), next(iter(changes)))
        with about("vary", f"{name}.{key}"):
            raise RigError(f"in vary, for {name}: {error}") from error


def _shams(real: list[Step]) -> list[Step]:
    """A sham for each way in which the conditions still differ, once their stimuli are withheld."""
    if not any(len(each.shown) > 1 or each.pulse or each.send or each.set for each in real):
        raise RigError(
            "a sham shows only the first of show, so it would withhold nothing. "
            'Put a background first, as in show = ["grey", "loom"].'
        )
    shams = {}
    for each in real:
        left = each.shown[:1]
        values = {
            key: " + ".join(map(name_of, left)) if key == "show" else value
            for key, value in each.values.items()
            if key in ("duration_s", "show") or any(_is_of(key, shown) for shown in left)
        }
        sham = dataclasses.replace(each, show=left, values=values, sham=True, pulse=None, send="", set={})
        shams[json.dumps(values)] = sham
    return list(shams.values())


def _labelled(step: Step, condition: Step, words: Mapping[str, Mapping[str, str]], title: str) -> Step:
    """The condition with its label, and with the values that a script gave the step itself."""
    if not isinstance(step.values, Mapping):
        raise RigError(f'values takes a dict, such as {{"size": 3}}, not {step.values!r}.')
    parts = [
        f"{key}={words[key][json.dumps(value)] if key in words else value}"
        for key, value in condition.values.items()
    ]
    own = {str(key): _plain(value) for key, value in step.values.items()}
    parts += [] if step.condition else [f"{key}={_text(value)}" for key, value in own.items()]
    detail = ", ".join(["sham"] * condition.sham + parts)
    title = step.condition or title or ("" if detail else step.name)
    label, values = ": ".join(filter(None, [title, detail])), own | dict(condition.values)
    for key in values:
        if key in _TAKEN or not key.strip(".") or set(key) & set("/:\0"):
            raise RigError(f"the trials cannot have a new column called {key!r}. Choose another name.")
    if len(label.encode()) > _LABEL_BYTES or len(msgspec.json.encode(values)) > _VALUES_BYTES:
        with about("vary" if step.vary else "condition"):
            raise RigError(
                f"its condition {label[:40]!r} is longer than a recording keeps. Shorten its names, or "
                "define each long value as a stimulus of its own, and vary show."
            )
    is_condition = step.trial or step.vary or step.shams or step.condition
    return dataclasses.replace(condition, condition=label if is_condition else "", values=values)


def _short(key: str, listed: list[Any]) -> dict[str, str]:
    """Each value for a label, by its JSON. Where one is long, or two would read alike, they are numbered."""
    texts = {json.dumps(each): _text(_without_folders(key, each)) for each in listed}
    distinct = len({float(each) for each in listed}) if all(map(is_number, listed)) else len(texts)
    if len(set(texts.values())) < distinct or max(map(len, texts.values())) > _LONGEST_VALUE:
        return {json.dumps(each): f"#{listed.index(each) + 1}" for each in listed}
    return texts


def _without_folders(key: str, value: Any) -> Any:
    """A file goes by its name, so that a condition is called the same on every rig."""
    if isinstance(value, dict):
        return {inner: _without_folders(inner, each) for inner, each in value.items()}
    return PurePath(value).name if key.rpartition(".")[2] == "file" and isinstance(value, str) else value


def _text(value: Any) -> str:
    return f"{value:.10g}" if is_number(value) else value if isinstance(value, str) else json.dumps(value)


def is_number(value: Any) -> bool:
    """Whether a varied value belongs in a column of numbers."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
