"""All that a protocol can hold, described for the forms."""

import functools
import inspect
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from rig import plugins
from rig.config.protocol_file import virtual_presets
from rig.config.settings import ProtocolSettings, RigSettings
from rig.errors import RigError
from rig.experiment.checking import PORT_LINES
from rig.experiment.conditions import STEP_KEYS
from rig.experiment.rules import Rule, bears_on
from rig.experiment.tables import built_in_stimuli
from rig.experiment.written import WrittenStep
from rig.setup.design.fields import fields_of
from rig.setup.design.messages import Catalogue, Field, Kind
from rig.stimuli.base import Stimulus, own_names
from rig.stimuli.registry import find_kind
from rig.stimuli.schedules import Ramp, Sine, Table, TableFile
from rig.stimuli.varying import variable_settings

# Each schedule's name, and a new one's keys. None stands for the value that the setting has.
_SCHEDULES: dict[type, tuple[str, dict[str, Any]]] = {
    Ramp: ("Ramp", {"from": None, "to": None, "over_s": 1}),
    Table: ("Table", {"times_s": [0, 1], "values": [None, None]}),
    Sine: ("Sine wave", {"mean": None, "amplitude": 0, "period_s": 1}),
    TableFile: ("Table in a file", {"file": ""}),
}
_fields_of = functools.cache(fields_of)


def make_catalogue(
    settings: RigSettings, triggers: dict[str, list[str]], named_kinds: Iterable[str], folder: Path
) -> Catalogue:
    """`named_kinds` are those of a protocol in this folder. Those of all loaded files are offered too."""
    named = list(named_kinds)
    paths = {Path(each).name: Path(each) for each in plugins.loaded_files()}
    for reference in plugins.loaded_kinds(Stimulus).keys() - set(map(plugins.short_name, named)):
        file, _, member = reference.rpartition(":")
        path = paths[file].relative_to(folder) if paths[file].is_relative_to(folder) else paths[file]
        named.append(f"{path.as_posix()}:{member}")
    kinds = {}
    for name in [*_installed(), *sorted(named)]:
        with suppress(RigError, TypeError, NameError):  # the check says what is wrong with it
            kinds[name] = _kind(name, find_kind(name))
    rule = _with_lines(_fields_of(Rule), settings)
    only_for = {each.key: tuple(on for on in triggers if bears_on(each.key, on)) for each in rule}
    return Catalogue(
        protocol=_protocol_fields(),
        step=_with_lines(_fields_of(WrittenStep), settings),
        rule=rule,
        kinds=kinds,
        schedules=tuple(
            Kind(name, _about(each), _fields_of(each), start) for each, (name, start) in _SCHEDULES.items()
        ),
        built_in=built_in_stimuli(settings.protocol),
        triggers=triggers,
        only_for={key: own for key, own in only_for.items() if len(own) < len(triggers)},
        varied=STEP_KEYS,
    )


def _with_lines(fields: tuple[Field, ...], settings: RigSettings) -> tuple[Field, ...]:
    """The fields that name a line offer the rig's own."""
    awaited = tuple(name for name, line in settings.io.inputs.items() if line.has_edges)
    pulsed = (*PORT_LINES, *(name for name, line in settings.io.outputs.items() if not line.role))
    choices = {"pulse": pulsed, "wait_for": awaited, "line": awaited}
    return tuple(
        replace(each, type="choice", choices=own, default=None) if (own := choices.get(each.key)) else each
        for each in fields
    )


@functools.cache
def _installed() -> list[str]:
    return plugins.names("stimulus")


@functools.cache
def _protocol_fields() -> tuple[Field, ...]:
    changes: dict[str, dict[str, Any]] = {
        "subjects": {"type": "choice", "choices": (*plugins.names("subject"), "group")},
        "virtual_rig": {"type": "choice", "choices": tuple(virtual_presets()), "default": None},
    }
    changes["kind"] = {"about": "Your steps, a script, the prey-capture trials, or only following"}
    changes["subjects"]["about"] = "The kinds of rig that may run it. Not set: any"
    changes["virtual_rig"]["about"] = "Where Try it runs. Not set: the one like your rig"
    return tuple(replace(each, **changes.get(each.key, {})) for each in fields_of(ProtocolSettings))


@functools.cache
def _kind(name: str, kind: type[Stimulus]) -> Kind:
    variable = [key for key in variable_settings(kind) if key[0] not in kind.fixed_settings]

    def marked(fields: tuple[Field, ...], within: tuple[str, ...]) -> tuple[Field, ...]:
        return tuple(
            replace(
                each, may_change=(key := (*within, each.key)) in variable, fields=marked(each.fields, key)
            )
            for each in fields
        )

    shared = tuple(key for key in Stimulus.__struct_fields__ if key not in own_names(kind))
    return Kind(name, _about(kind), marked(fields_of(kind), ()), kind.presets.get(name, {}), shared)


def _about(kind: type) -> str:
    return inspect.cleandoc(kind.__doc__ or "").partition("\n")[0].replace("`", "")
