"""A protocol in a file of its own, and the ready ones that come with beastrig.

The experiment itself comes from the protocol file alone, so that it is the same on every rig. For other
settings of `[protocol]`, the protocol file wins over the rig file, and `--set` over both.
"""

import difflib
import json
from pathlib import Path
from typing import Any

from rig import plugins
from rig.config.reading import Tree, located, read_tree
from rig.config.settings import DEFAULT_PRESET, PRESETS, CameraSettings
from rig.errors import RigError

PROTOCOL_FORMAT_VERSION = 1
READY_FOLDER = Path(__file__).with_name("ready_protocols")
# What makes one experiment. A protocol file replaces all of these, so that it is the same on every rig.
SEQUENCE_KEYS = ("steps", "rules", "script", "repeat", "order")
_ABOUT_KEYS = ("description", "subjects", "virtual_rig", "measure")
EXPERIMENT_KEYS = (*SEQUENCE_KEYS, "kind", "show", "stimuli", *_ABOUT_KEYS)


def ready_protocols() -> dict[str, Path]:
    """The ready protocols' files, by name."""
    return {path.stem: path for path in sorted(READY_FOLDER.glob("*.toml"))}


def locate_protocol(name: str | Path, folder: Path = Path()) -> str:
    """A ready protocol's name as it is, or else the full path of a file."""
    if str(name).lower() in ready_protocols():
        return str(name).lower()
    return located(str(name), folder)


def protocol_path(name: str | Path) -> Path:
    """The file of a ready protocol, or of one's own."""
    ready = ready_protocols()
    if (path := ready.get(str(name).lower(), Path(name))).is_file():
        return path
    close = difflib.get_close_matches(path.name.lower(), list(ready), n=1) if not path.suffix else []
    hint = f" Did you mean {close[0]}?" if close else ""
    raise RigError(
        f"{name} is neither a protocol file nor a ready protocol.{hint} "
        "`beastrig protocols` lists the ready ones."
    )


def read_protocol(name: str | Path, load_plugins: bool = True) -> Tree:
    """The table [protocol] of a protocol file, with the files that it names as full paths."""
    return protocol_of_tree(read_tree(path := protocol_path(name), load_plugins), path)


def protocol_of_tree(tree: Tree, path: str | Path) -> Tree:
    """Take the table [protocol] out of a protocol file's tree, and refuse anything else that is in it."""
    version = tree.pop("format_version", PROTOCOL_FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise RigError(f"{path} has format_version {version!r}. Write {PROTOCOL_FORMAT_VERSION}.")
    if version > PROTOCOL_FORMAT_VERSION:
        raise RigError(f"{path} is of format {version}, from a newer beastrig. Upgrade beastrig.")
    table: Any = tree.pop("protocol", None)
    for section in tree:
        advice = "Settings of the rig belong in the rig file."
        if section in EXPERIMENT_KEYS:
            advice = f"Write it as protocol.{section}."
        raise RigError(f"{path} has {section}, but a protocol file holds only [protocol]. {advice}")
    if not isinstance(table, dict):
        raise RigError(f"{path} has no [protocol]. `beastrig protocols NAME` copies a ready one to edit.")
    if table.pop("file", ""):
        raise RigError(f"{path} names another protocol file. Take out protocol.file.")
    return table


def protocol_override(name: str | Path) -> str:
    """The override that chooses this protocol, whatever letters its name has."""
    return f"protocol.file={json.dumps(str(name), ensure_ascii=False)}"


def virtual_presets() -> list[str]:
    """The presets that have no real device."""
    usual = CameraSettings().driver
    cameras = {name: table.get("camera", {}).get("driver", usual) for name, table in PRESETS.items()}
    return [name for name, driver in cameras.items() if plugins.find("camera", str(driver)).is_simulated]


def virtual_rig_of(name: str | Path | None) -> str:
    """The preset on which a protocol is tried."""
    preset = read_protocol(name, load_plugins=False).get("virtual_rig") if name else None
    virtual = virtual_presets()
    if preset and preset not in virtual:  # a file must never start real devices unasked
        raise RigError(
            f"{name}: protocol.virtual_rig cannot be {preset!r}. Choose from {', '.join(virtual)}."
        )
    return preset or DEFAULT_PRESET
