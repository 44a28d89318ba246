"""From a preset or rig file, and overrides, to checked settings."""

import copy
import difflib
import math
import re
import typing
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from drivers.file_names import restored, to_json
from drivers.protocols import DeviceError
from rig import plugins
from rig.config.calibration_store import calibration_folder, with_stored
from rig.config.lines import check_lines
from rig.config.plain_words import what_is_wanted
from rig.config.plugin_settings import CHOICES, load_named_files
from rig.config.protocol_file import EXPERIMENT_KEYS, SEQUENCE_KEYS, locate_protocol, read_protocol
from rig.config.reading import (
    PATH_KEYS,
    Tree,
    as_written,
    locate_path_settings,
    read_tree,
    with_files_located,
)
from rig.config.settings import DEFAULT_PRESET, PRESETS, RIG_FORMAT_VERSION, ProtocolSettings, RigSettings
from rig.errors import RigError
from rig.files.limits import LEAST_SCALE
from rig.files.toml import parse_toml

_NOT_SECTIONS = ("format_version", "calibrations")


class Setting(NamedTuple):
    """One setting's type, and the description that a rig file shows for it."""

    type: Any
    description: str

    @property
    def choices(self) -> tuple[str, ...]:
        """The values that it may take; none if it is not a choice."""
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
    """Settings from a preset or a rig file, then overrides, without the stored calibrations."""
    if not (isinstance(rig, str) and rig in PRESETS):
        return _with_usable_scale(_build(_read(Path(rig)), overrides, reads_protocol=True))
    settings = _with_usable_scale(_build(copy.deepcopy(PRESETS[rig]), overrides, reads_protocol=True))
    if settings.camera.source and settings.camera_driver.plays_footage:
        return without_preset_rate(settings, overrides, Path(settings.camera.source))
    return settings


def without_preset_rate(settings: RigSettings, overrides: Sequence[str], footage: Path) -> RigSettings:
    """A preset's rate is that of its own camera, so it holds only for footage that states none."""
    if settings.camera.fps and not any(each.strip().lower().startswith("camera.fps") for each in overrides):
        from drivers.footage import open_footage

        with suppress(DeviceError), open_footage(footage, axes=settings.camera.axes):
            return replace(settings, camera=replace(settings.camera, fps=None))
    return settings


def settings_of_tree(tree: Tree, folder: Path) -> RigSettings:
    """The settings of a rig file in this folder, from its tree as it is written."""
    return _with_usable_scale(_build(load_named_files("", as_written(tree, folder), folder), ()))


def with_protocol(settings: RigSettings, table: Tree, folder: Path) -> RigSettings:
    """The settings with another protocol: the table [protocol] of a file in this folder, as it is written."""
    written = load_named_files("", as_written({"protocol": table}, folder), folder)["protocol"]
    tree = msgspec.to_builtins(settings)
    _take_protocol(tree, written | {"file": ""})
    return _build(tree, ())


def with_overrides(settings: RigSettings, overrides: Sequence[str]) -> RigSettings:
    """The settings with overrides such as "follow.rule=box", checked again."""
    return _with_usable_scale(_build(msgspec.to_builtins(settings), overrides))


def _with_usable_scale(settings: RigSettings) -> RigSettings:
    """Refuse a rate or a pixel size too small to compute with. A recording that stored one still opens."""
    for key, value, advice in (
        ("fps", settings.camera.fps, "Give the camera's rate in frames a second (--fps)."),
        ("mm_per_px", settings.camera.mm_per_px, "Give the size of a pixel in millimetres (--mm-per-px)."),
    ):
        if value is not None and value < LEAST_SCALE:
            raise RigError(f"camera.{key} cannot be {value!r}: no camera's is so small. {advice}")
    return settings


def settings_to_json(settings: RigSettings) -> str:
    """The settings as a recording stores them."""
    tree = msgspec.to_builtins(settings)
    for table in (each for each in tree.values() if isinstance(each, dict)):
        table |= {key: _spelt(value) for key, value in table.items()}
    return to_json(tree)


def _spelt(value: Any) -> Any:
    """JSON has no infinity, and would store null. As text it reads back."""
    if isinstance(value, list | tuple):
        return [_spelt(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def settings_from_json(text: str) -> RigSettings:
    """Settings that a recording stored. It loads no plug-in, and passes over what this build lacks."""
    tree, known = restored(msgspec.json.decode(text, type=Tree)), known_settings()
    for section in tree.keys() - {*_NOT_SECTIONS}:
        table = tree.pop(section)
        if section in known and isinstance(table, dict):
            tree[section] = {key: value for key, value in table.items() if key in known[section]}
    return _build(tree, ())


def _read(path: Path) -> Tree:
    if not path.exists():
        raise RigError(
            f"{path} is neither a rig file nor a preset.{_suggest(str(path), PRESETS)} "
            f"The presets are: {', '.join(PRESETS)}."
        )
    tree = read_tree(path)
    if isinstance(protocol := tree.get("protocol"), dict) and (name := protocol.get("file")):
        protocol["file"] = locate_protocol(name, path.parent) if isinstance(name, str) else name
        usual = msgspec.to_builtins(ProtocolSettings())
        for key in (key for key in SEQUENCE_KEYS if protocol.get(key, usual[key]) not in (usual[key], [])):
            raise RigError(
                f"{path} names a protocol.file, and also has its own protocol.{key}, which would be ignored. "
                "Move it to the protocol file, or take one of them out."
            )
    return tree


def _respell_choices(tree: Tree, known: dict[str, dict[str, Setting]]) -> None:
    for section in known.keys() & tree.keys():
        for key, value in tree[section].items():
            if isinstance(value, str):
                point, naming_key = CHOICES.get(section, ("", ""))
                choices = plugins.built_in(point) if key == naming_key else known[section][key].choices
                spellings = {str(choice).lower(): choice for choice in choices}
                tree[section][key] = spellings.get(value.strip().lower(), value)


def _take_protocol(tree: Tree, table: Tree) -> None:
    own = {key: value for key, value in tree.get("protocol", {}).items() if key not in EXPERIMENT_KEYS}
    tree["protocol"] = own | table


def _build(tree: Tree, overrides: Sequence[str], reads_protocol: bool = False) -> RigSettings:
    """A protocol file is read if an override names it, or if `reads_protocol`. Other overrides come after."""
    version = tree.get("format_version", RIG_FORMAT_VERSION)
    if isinstance(version, int) and version > RIG_FORMAT_VERSION:
        raise RigError(f"These settings are of format {version}, from a newer beastrig. Upgrade beastrig.")
    known = known_settings()
    _check_names(tree, known)
    naming = [each for each in overrides if each.partition("=")[0].strip().lower() == "protocol.file"]
    for override in naming:
        _apply(tree, override, known)
    if (
        (naming or reads_protocol)
        and (name := tree.get("protocol", {}).get("file"))
        and isinstance(name, str)
    ):
        _take_protocol(tree, read_protocol(name := locate_protocol(name)) | {"file": name})
        try:
            _build({"protocol": dict(tree["protocol"])}, ())
        except RigError as error:
            raise RigError(f"{name}: {error}") from error
    for override in (each for each in overrides if each not in naming):
        _apply(tree, override, known)
    locate_path_settings(tree, Path())
    _respell_choices(tree, known)
    check_lines(tree.get("io", {}).get("lines"))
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
    section, key = section.lower(), key.lower()
    _check_names({section: {key: text}}, known)
    try:
        value = parse_toml(f"value = {text}", f"--set {name}")["value"]
    except ValueError:
        value = text
    if key in PATH_KEYS and isinstance(value, str) and not value.isprintable():
        value = text.strip('"')  # the \n of "data\new" is no line break
    value = load_named_files(key, with_files_located(value, Path(), key) if key != "file" else value, Path())
    if entry:
        table = tree.setdefault(section, {}).setdefault(key, {})
        if typing.get_origin(known[section][key].type) is not dict or not isinstance(table, dict):
            raise RigError(f"{section}.{key} is not a table, so it has no entry {entry}.")
        *outer, entry = entry.split(".") if key in ("stimuli", "lines") else [entry]  # stimuli.stripes.gain
        for name in outer:
            table[name] = dict(inner) if isinstance(inner := table.get(name), dict) else {}
            table = table[name]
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
    elif wanted := what_is_wanted(problem):
        problem = f"{'each' if place.endswith(']`') else 'it'} takes {wanted}"
    return f"{section}.{key} cannot be {tree[section][key]!r}: {problem}."
