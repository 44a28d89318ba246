"""Settings written out as a commented rig file."""

import json

import msgspec

from drivers.file_names import escaped
from rig.config.loading import known_settings
from rig.config.protocol_file import EXPERIMENT_KEYS
from rig.config.settings import RigSettings


def rig_file_text(settings: RigSettings) -> str:
    """The TOML text of a rig file with these settings, each under its description."""
    tree = msgspec.to_builtins(settings)
    lines = [
        "# A beastrig rig file. A setting that is left out takes its default.",
        f"format_version = {settings.format_version}",
    ]
    # A real rig keeps every driver's section, to choose from, and has no use for the simulation's.
    unused = () if settings.films_virtual_arena else ("virtual", "emulator")
    for section, described in known_settings().items():
        if section in unused and getattr(settings, section) == getattr(RigSettings(), section):
            continue
        lines += ["", f"[{section}]"]
        for key, setting in described.items():
            if section == "protocol" and settings.protocol.file and key in EXPERIMENT_KEYS:
                continue  # the protocol file has it
            choices = f" ({', '.join(setting.choices)})" if len(setting.choices) > 1 else ""
            lines.append(f"# {setting.description}{choices}")
            value = tree[section][key]
            if value not in ([], {}):  # or TOML would refuse the tables that a user adds
                lines.append(f"# {key} =" if value is None else f"{key} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        entries = (f"{_key(key)} = {_toml(each)}" for key, each in value.items() if each is not None)
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # TOML writes numbers as Python does (inf among them), and everything else here as JSON does.
    return repr(value) if isinstance(value, float) else json.dumps(escaped(value), ensure_ascii=False)
