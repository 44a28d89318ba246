"""The registry: finds the camera, subject, model, stimulus or other kind that a name stands for.

A name is a built-in, an installed package's entry point, or `file.py:Name`. Only `load` and `load_file`
run a user's file, and only for what the user named for this run. `find` never does, so a name that is
stored in a recording or a model cannot run code.
"""

import functools
import importlib
import importlib.util
import os
import pkgutil
import re
import sys
import traceback
import zlib
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from rig.errors import RigError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints


class Point(NamedTuple):
    """An extension point."""

    group: str  # of the entry points that add to it
    package: str = ""  # whose BUILT_IN maps each built-in's name to "module:Name"


POINTS = {
    "camera": Point("beastrig.cameras", "rig.devices.cameras"),
    "gantry": Point("beastrig.gantries", "rig.devices.gantries"),
    "projector": Point("beastrig.projectors", "rig.devices.projectors"),
    "output": Point("beastrig.outputs", "rig.devices.outputs"),
    "io": Point("beastrig.io", "rig.devices.io"),
    "subject": Point("beastrig.subjects", "rig.subjects"),
    "model": Point("beastrig.models", "rig.modelling"),
    "stage": Point("beastrig.stages"),
    "stimulus": Point("beastrig.stimuli", "rig.stimuli"),
    "format": Point("beastrig.formats", "rig.exchange.formats"),
}
Kind = TypeVar("Kind")
_REFERENCE = re.compile(r"(.+\.py):([^\W\d]\w*)", re.IGNORECASE)
_loaded: dict[Path, ModuleType] = {}


class MissingPlugin(RigError):
    """No built-in, installed package or loaded file has this name."""


def is_reference(name: object) -> bool:
    """Whether a name has the form `file.py:Name`."""
    return isinstance(name, str) and _REFERENCE.fullmatch(name) is not None


def short_name(name: str) -> str:
    """A name without its file's folder, so that it holds on another computer."""
    return PureWindowsPath(name).name if is_reference(name) else name  # it splits at either slash


def built_in(point: str) -> dict[str, str]:
    """The point's table: each built-in's "module:Name", by its name.

    Those that its package lists in GIVE_WAY came after a release, so a lab's package may have the name
    already. It then keeps it.
    """
    if not (package := POINTS[point].package):
        return {}
    module = importlib.import_module(package)
    table: dict[str, str] = module.BUILT_IN
    if later := getattr(module, "GIVE_WAY", ()):
        taken = _installed_names(point, *sys.path)
        return {name: place for name, place in table.items() if not (name in later and name in taken)}
    return table


@functools.cache
def _installed_names(point: str, *_folders: str) -> set[str]:
    return {name.lower() for name in _entry_points(point).names}


def names(point: str) -> list[str]:
    """The names of the built-ins, then those that installed packages add."""
    return list(dict.fromkeys([*built_in(point), *sorted(_entry_points(point).names)]))


def built_in_modules(point: str, stem: str) -> list[ModuleType]:
    """The module of this name, such as `settings`, in each built-in's folder that has one."""
    wanted = (f"{place.rpartition('.')[0]}.{stem}" for place in built_in(point).values())
    return [importlib.import_module(name) for name in wanted if importlib.util.find_spec(name)]


def find(point: str, name: str) -> Any:
    """The class or function that a name stands for. Raises MissingPlugin if there is none."""
    if name in (table := built_in(point)):
        return pkgutil.resolve_name(table[name])
    if reference := _REFERENCE.fullmatch(name):
        return _from_loaded_file(point, *reference.groups())
    if name not in (installed := _entry_points(point)).names:
        raise MissingPlugin(
            f"There is no {point} {name!r}. Choose from {', '.join([*names(point), 'FILE.py:Name'])}, or "
            f"install the package that adds it to {POINTS[point].group} into beastrig's environment."
        )
    try:
        return installed[name].load()
    except (Exception, SystemExit) as error:  # a lab's module may fail in any way
        raise RigError(
            f"The {point} {name!r} ({installed[name].value}) cannot be loaded: {_describe(error)}. "
            "Mend or reinstall its package."
        ) from error


def find_subclass(point: str, name: str, base: type[Kind]) -> type[Kind]:
    """As `find`, for a point whose kinds are subclasses of `base`."""
    if not (isinstance(kind := find(point, name), type) and issubclass(kind, base)):
        raise RigError(f"{short_name(name)} is not a {point}. Make it a subclass of rig.{base.__name__}.")
    return kind


def is_available(point: str, name: str) -> bool:
    """Whether the name is a built-in, installed, or in a file that has been loaded."""
    try:
        find(point, name)
    except MissingPlugin:
        return False
    return True


def load(reference: str, folder: Path = Path()) -> str:
    """Run the file of `file.py:Name`, found from `folder`. Returns the reference with its full path."""
    file, _, name = reference.rpartition(":")
    path = load_file(folder / file.replace("\\", "/"))
    if not hasattr(_loaded[path], name):
        raise RigError(
            f"{path} defines no {name}. It has: {', '.join(_classes_of(_loaded[path])) or 'none'}."
        )
    return f"{path}:{name}"


def load_file(path: Path) -> Path:
    """Run a plug-in's file, once. Returns its full path; a failure is a RigError with the line."""
    if (path := path.resolve()) in _loaded:
        return path
    if not path.is_file():
        raise RigError(f"There is no plug-in file {path}. Check its name and folder.")
    # Named by its path, so that a class that one process pickles for a job is the same in another.
    module = ModuleType(f"beastrig_plugin_{zlib.crc32(os.fsencode(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # msgspec and dataclasses look a class's module up there
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise RigError(f"A plug-in cannot be loaded: {_describe(error, path)}. Mend that file.") from error
    _loaded[path] = module
    return path


def loaded_files() -> list[str]:
    """The files that this process has loaded, for a child process to load too."""
    return [str(path) for path in _loaded]


def loaded_kinds(base: type) -> dict[str, Any]:
    """The subclasses of `base` that loaded files define, by `file.py:Name`."""
    return {
        f"{path.name}:{name}": kind
        for path, module in _loaded.items()
        for name, kind in _classes_of(module).items()
        if issubclass(kind, base)
    }


def blame(error: BaseException) -> str:
    """The file, line and cause of an error that was raised in a loaded file's code; else empty."""
    passed = (Path(frame.filename) for frame in reversed(traceback.extract_tb(error.__traceback__)))
    return next((_describe(error, path) for path in passed if path in _loaded), "")


def _from_loaded_file(point: str, file: str, name: str) -> Any:
    # A recording or a model may have come from another computer, where the file lay elsewhere.
    file_name = PureWindowsPath(file).name
    for path in sorted(_loaded, key=lambda path: path != Path(file)):
        if path.name == file_name and hasattr(_loaded[path], name):
            return getattr(_loaded[path], name)
    raise MissingPlugin(
        f"The {point} {name} is a plug-in from {file_name}, and stored files never run code. "
        f"If you have that file and trust it, add: --plugin {file_name}"
    )


def _classes_of(module: ModuleType) -> dict[str, type]:
    own = vars(module).items()
    return {name: each for name, each in own if isinstance(each, type) and each.__module__ == module.__name__}


def _entry_points(point: str) -> "EntryPoints":
    from importlib.metadata import entry_points  # slow, and most runs name only built-ins

    return entry_points(group=POINTS[point].group)


def _describe(error: BaseException, path: Path | None = None) -> str:
    """The error, after the last line that it passed in `path`, or in any file."""
    if isinstance(error, SyntaxError):
        return f"{error.filename or path}, line {error.lineno}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if (Path(each.filename) == path if path else each.filename[0] != "<")]
    return f"{own[-1].filename}, line {own[-1].lineno}: {error!r}" if own else f"{path}: {error!r}"
