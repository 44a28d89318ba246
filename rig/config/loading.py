"""From a preset or rig file, and overrides, to checked settings."""

import copy
import difflib
import math
import re
import tomllib
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from rig.calibrating.store import calibration_folder, with_stored
from rig.config.settings import DEFAULT_PRESET, PATH_SETTINGS, PRESETS, RIG_FORMAT_VERSION, RigSettings
from rig.errors import RigError
from rig.files.text import read_text

Tree = dict[str, Any]
_NOT_SECTIONS = ("format_version", "calibrations")


class Setting(NamedTuple):
    type: Any
    description: str

    @property
    def choices(self) -> tuple[str, ...]:
        return typing.get_args(self.type) if typing.get_origin(self.type) is typing.Literal else ()


def known_settings() -> dict[str, dict[str, Setting]]:
    """Every section, with its settings."""
    sections = (field for field in msgspec.structs.fields(RigSettings) if field.name not in _NOT_SECTIONS)
    return {
        section.name: {field.name: _describe(field.type) for field in msgspec.structs.fields(section.type)}
        for section in sections
    }


def _describe(annotation: Any) -> Setting:
    plain_type, *notes = typing.get_args(annotation)
    return Setting(plain_type, next(note.description for note in notes if note.description))


def load_settings(rig: str | Path | None = None, overrides: Sequence[str] = ()) -> RigSettings:
    """Settings from a preset's name or a TOML file, then its calibrations, then overrides.

    An override reads "follow.rule=box". With no rig named, it is the default preset, uncalibrated.
    """
    if rig is None:
        return load_uncalibrated(DEFAULT_PRESET, overrides)
    settings = load_uncalibrated(rig, overrides)
    return with_overrides(with_stored(settings, calibration_folder(settings, rig)), overrides)


def load_uncalibrated(rig: str | Path, overrides: Sequence[str] = ()) -> RigSettings:
    tree = copy.deepcopy(PRESETS[rig]) if isinstance(rig, str) and rig in PRESETS else _read(Path(rig))
    return _build(tree, overrides)


def with_overrides(settings: RigSettings, overrides: Sequence[str]) -> RigSettings:
    return _build(msgspec.to_builtins(settings), overrides)


def settings_to_json(settings: RigSettings) -> str:
    tree = msgspec.to_builtins(settings)
    if tree["run"]["duration_s"] == math.inf:
        tree["run"]["duration_s"] = "inf"  # JSON has no such number
    return msgspec.json.encode(tree).decode()


def settings_from_json(text: str) -> RigSettings:
    return _build(msgspec.json.decode(text), ())


def _read(path: Path) -> Tree:
    if not path.exists():
        raise RigError(
            f"{path} is neither a rig file nor a preset.{_suggest(str(path), PRESETS)} "
            f"The presets are: {', '.join(PRESETS)}."
        )
    try:
        tree = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise RigError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and Windows paths in 'single quotes'."
        ) from error
    for section, key in PATH_SETTINGS:
        if isinstance(tree.get(section), dict) and isinstance(value := tree[section].get(key), str) and value:
            tree[section][key] = str(path.parent / Path(value).expanduser())
    _place_images(tree, path.parent)
    return tree


def _place_images(tree: Tree, folder: Path) -> None:
    protocol = tree.get("protocol")
    stimuli = protocol.get("stimuli") if isinstance(protocol, dict) else None
    for stimulus in stimuli.values() if isinstance(stimuli, dict) else ():
        if isinstance(stimulus, dict) and isinstance(stimulus.get("file"), str):
            stimulus["file"] = str((folder / Path(stimulus["file"]).expanduser()).absolute())


def _build(tree: Tree, overrides: Sequence[str]) -> RigSettings:
    version = tree.get("format_version", RIG_FORMAT_VERSION)
    if isinstance(version, int) and version > RIG_FORMAT_VERSION:
        raise RigError(f"These settings are of format {version}, from a newer beastrig. Upgrade beastrig.")
    known = known_settings()
    _check_names(tree, known)
    for override in overrides:
        _apply(tree, override, known)
    for section, key in PATH_SETTINGS:
        if isinstance(value := tree.get(section, {}).get(key), str) and value:
            tree[section][key] = str(Path(value).expanduser().absolute())
    try:
        return msgspec.convert(tree, RigSettings, strict=False)
    except msgspec.ValidationError as error:
        raise RigError(_explain(str(error), tree, known)) from error


def _apply(tree: Tree, override: str, known: dict[str, dict[str, Setting]]) -> None:
    name, equals, text = (part.strip() for part in override.partition("="))
    section, dot, key = name.partition(".")
    if not (equals and dot):
        hint = _suggest_setting("", name, known) if equals else ""
        raise RigError(f"--set takes section.key=value, not {override!r}.{hint}")
    key, _, entry = key.partition(".")
    _check_names({section: {key: text}}, known)
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    if entry:
        table = tree.setdefault(section, {}).setdefault(key, {})
        if typing.get_origin(known[section][key].type) is not dict or not isinstance(table, dict):
            raise RigError(f"{section}.{key} is not a table, so it has no entry {entry}.")
        table[entry] = value
        return
    # An id such as 007 is text, though it reads as a number.
    is_text = known[section][key].type is str and not isinstance(value, str)
    tree.setdefault(section, {})[key] = text if is_text else value


def _check_names(tree: Tree, known: dict[str, dict[str, Setting]]) -> None:
    for section, table in tree.items():
        if section in _NOT_SECTIONS:
            continue
        if not isinstance(table, dict):
            raise RigError(f"{section} must stand under a [section].{_suggest_setting('', section, known)}")
        if section not in known:
            raise RigError(
                f"There is no section [{section}].{_suggest(section, known)} "
                f"The sections are: {', '.join(known)}."
            )
        for key in table:
            if key not in known[section]:
                raise RigError(
                    f"There is no setting {section}.{key}.{_suggest_setting(section, key, known)} "
                    f"[{section}] has: {', '.join(known[section])}."
                )


def _suggest(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _suggest_setting(section: str, key: str, known: dict[str, dict[str, Setting]]) -> str:
    elsewhere = [name for name, settings in known.items() if key in settings]
    if elsewhere:
        return f" Did you mean {elsewhere[0]}.{key}?"
    close = difflib.get_close_matches(key.lower(), list(known.get(section, ())), n=1, cutoff=0.5)
    return f" Did you mean {section}.{close[0]}?" if close else ""


def _explain(error: str, tree: Tree, known: dict[str, dict[str, Setting]]) -> str:
    """Reword msgspec's "Expected `float` > 0.0 - at `$.camera.fps`"."""
    problem, _, place = error.partition(" - at ")
    match = re.match(r"`\$\.(\w+)\.(\w+)", place)
    if not match:
        return f"The settings{' of ' + place.strip('`$.') if place else ''} cannot be used: {problem}."
    section, key = match.groups()
    setting = known[section][key]
    if setting.choices:
        problem = f"choose from {', '.join(setting.choices)}"
    else:
        problem = problem.partition(", got")[0].replace(" | null", "").replace("Expected", "it takes")
        for name, words in (("float", "a number"), ("int", "a whole number"), ("bool", "true or false")):
            problem = problem.replace(f"`{name}`", words)
        problem = problem.replace("`str`", "text in quotes").replace("`object`", "a table")
    return f"{section}.{key} cannot be {tree[section][key]!r}: {problem}."
