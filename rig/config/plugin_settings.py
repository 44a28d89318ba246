"""The plug-ins that a rig's settings name: loading their files, and checking their own settings."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from rig import plugins
from rig.config.plain_words import what_is_wanted
from rig.config.settings import RigSettings
from rig.errors import RigError

# By section: its extension point, and the key that names the kind. Its own settings are in `options`.
CHOICES = {
    "camera": ("camera", "driver"),
    "gantry": ("gantry", "driver"),
    "projector": ("projector", "driver"),
    "output": ("output", "driver"),
    "io": ("io", "driver"),
    "tracking": ("subject", "subject"),
}
_NAMING_KEYS = ("driver", "subject", "kind")


def load_named_files(key: str, value: Any, folder: Path) -> Any:
    """Load each `file.py:Name` in a value that the user wrote. Returns it with the files' full paths."""
    if key in _NAMING_KEYS and plugins.is_reference(value):
        return plugins.load(value, folder)
    if isinstance(value, dict) and key != "options":
        return {inner: load_named_files(inner, each, folder) for inner, each in value.items()}
    return [load_named_files("", each, folder) for each in value] if isinstance(value, list) else value


def own_settings(kind: Any, written: Mapping[str, Any], name: str) -> Any:
    """What was written for a plug-in, as its `Settings` struct. One without that struct gets it as it is."""
    if (struct := getattr(kind, "Settings", None)) is None:
        return dict(written)
    known, name = struct.__struct_fields__, plugins.short_name(name)
    for key in written.keys() - set(known):
        close = "".join(f" Did you mean {each}?" for each in difflib.get_close_matches(key, known, n=1))
        raise RigError(f"{name} has no setting {key}.{close} It has: {', '.join(known) or 'none'}.")
    try:
        return msgspec.convert(written, struct, strict=False)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        wanted = what_is_wanted(problem)
        text = f"{place[:-1]} takes {wanted}" if wanted and place else str(error).replace("$.", "")
        raise RigError(f"The settings of {name} cannot be used: {text}.") from error


def with_plugins_checked(settings: RigSettings) -> RigSettings:
    """Find every plug-in that a run needs, and fill in its defaults, so that the recording has them.

    Call it before any device opens.
    """
    for section, (point, key) in CHOICES.items():
        table = getattr(settings, section)
        if (name := getattr(table, key, "")) and name not in plugins.built_in(point):
            options = _filled(point, name, table.options)
            settings = replace(settings, **{section: replace(table, options=options)})
    stages = []
    for written in settings.decoders.stages:
        if not isinstance(name := (options := dict(written)).pop("kind", None), str):
            raise RigError('Each of decoders.stages needs a kind, such as kind = "my_stage.py:MyStage".')
        stages.append({"kind": name, **_filled("stage", name, options)})
    return replace(settings, decoders=replace(settings.decoders, stages=stages))


def _filled(point: str, name: str, written: Mapping[str, Any]) -> dict[str, Any]:
    return msgspec.to_builtins(own_settings(plugins.find(point, name), written, name))


def without_missing_plugins(settings: RigSettings) -> RigSettings:
    """A recording's settings, less the models and stages whose plug-ins were not named for this run."""
    decoders = settings.decoders
    models = [each for each in decoders.models if plugins.is_available("model", each.kind)]
    stages = [each for each in decoders.stages if plugins.is_available("stage", each.get("kind", ""))]
    return replace(settings, decoders=replace(decoders, models=models, stages=stages))


def missing_plugins_warning(stored: RigSettings, used: RigSettings) -> str:
    """Which plug-ins of a recording gave no labels when it was read again; empty if none."""
    left_out = _decoder_kinds(stored) - _decoder_kinds(without_missing_plugins(stored)) - _decoder_kinds(used)
    if not left_out:
        return ""
    return (
        f"The labels of {', '.join(sorted(left_out))} are left out, as a recording never runs code. "
        "If you have the plug-in and trust it, name its file with --plugin, or install its package."
    )


def _decoder_kinds(settings: RigSettings) -> set[str]:
    decoders = settings.decoders
    kinds = [each.kind for each in decoders.models] + [each.get("kind", "") for each in decoders.stages]
    return set(map(plugins.short_name, kinds))
