"""A rig file or a protocol file as a tree, with our words in lower case and its files as full paths."""

import errno
import os
from pathlib import Path
from typing import Any

from drivers.file_names import restored
from rig import plugins
from rig.config.plugin_settings import load_named_files
from rig.config.settings import PATH_SETTINGS
from rig.errors import RigError
from rig.files.toml import read_toml

Tree = dict[str, Any]
PATH_KEYS = frozenset({"file", "port", "interface", *(key for _, key in PATH_SETTINGS)})
# Keys, here or in a step, rule or stimulus, whose value is one of our own words and never a user's name.
_OWN_WORDS = ("kind", "on", "until", "when", "gantry", "pulse", "locked", "waveform", "growth", "edge")


def read_tree(path: Path, load_plugins: bool = True) -> Tree:
    """Read a file, and load the plug-ins that it names."""
    tree = as_written(read_toml(path, PATH_KEYS), path.parent, str(path))
    return load_named_files("", tree, path.parent) if load_plugins else tree


def as_written(tree: Tree, folder: Path, name: str = "The file") -> Tree:
    """A copy of the tree of a file in this folder, in lower case and with full paths."""
    tree = in_lower_case(tree, name)
    locate_path_settings(tree, folder)
    return with_files_located(tree, folder)


def locate_path_settings(tree: Tree, folder: Path) -> None:
    """Make each setting that names a file a full path, in place."""
    for section, key in PATH_SETTINGS:
        if isinstance(tree.get(section), dict) and isinstance(value := tree[section].get(key), str) and value:
            tree[section][key] = located(value, folder)


def with_files_located(value: Any, folder: Path, key: str = "") -> Any:
    """The `file` of a stimulus or a model, wherever it stands, as a full path. `key` is the value's own."""
    if key in ("steps", "stimuli"):
        return _every_file_located(value, folder)
    if isinstance(value, list):
        return [with_files_located(each, folder) for each in value]
    if not isinstance(value, dict) or key == "options":
        return value
    if "kind" in value and key != "protocol" and isinstance(value.get("file"), str):
        return value | {"file": located(value["file"], folder)}
    return {inner: with_files_located(each, folder, inner) for inner, each in value.items()}


def _every_file_located(value: Any, folder: Path, key: str = "") -> Any:
    """Also the file of a setting's table over time, and those that a step varies."""
    if isinstance(value, list):
        return [_every_file_located(each, folder, key) for each in value]
    if isinstance(value, dict):
        return {inner: _every_file_located(each, folder, inner) for inner, each in value.items()}
    is_file = isinstance(value, str) and value and key.rpartition(".")[2].lower() == "file"
    return located(value, folder) if is_file else value


def located(name: str, folder: Path) -> str:
    """A file's full path. A rig file from Windows finds its neighbours on any system."""
    name = restored(name)
    if "\0" in name:
        raise RigError(f"{name!r} cannot be a file's name. Put it in 'single quotes'.")
    path = folder / os.path.expanduser(name)  # noqa: PTH111  (Path.expanduser raises for an unknown user)
    if "\\" in name and os.sep == "/" and not os.path.lexists(path):
        path = folder / name.replace("\\", "/")
    try:
        path.lstat()
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise RigError(f"{name[:60]!r}... is too long for a file's name. Check its quotes.") from error
    return str(path.absolute())


def in_lower_case(tree: Tree, name: str) -> Tree:
    """Sections, keys and our own words. Stimuli's names and a plug-in's options stay as they are."""

    def lowered(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        result: Tree = {}
        for key, value in table.items():
            if key.lower() in result:
                raise RigError(f"{name} has {key.lower()} twice, in different letter case. Keep one.")
            if key.lower() in _OWN_WORDS and isinstance(value, str | list):
                value = _lower(value) if isinstance(value, str) else [_lower(str(each)) for each in value]
            result[key.lower()] = value
        return result

    tree = {section: lowered(table) for section, table in lowered(tree).items()}
    if isinstance(protocol := tree.get("protocol"), dict):
        for key in ("steps", "rules"):
            if isinstance(protocol.get(key), list):
                protocol[key] = [lowered(each) for each in protocol[key]]
        if isinstance(protocol.get("stimuli"), dict):
            protocol["stimuli"] = {key: lowered(each) for key, each in protocol["stimuli"].items()}
    return tree


def _lower(word: str) -> str:
    return word if plugins.is_reference(word) else word.lower()
