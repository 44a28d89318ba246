"""Between a stimulus's class and the name and JSON that rig files and recordings hold."""

import contextlib
import functools
import sys
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from drivers import file_names
from rig import plugins
from rig.errors import RigError
from rig.stimuli.base import SHARED_DEFAULTS, Stimulus, own_names
from rig.stimuli.varying import read_settings


def find_kind(name: str) -> type[Stimulus]:
    """The class that a `kind` stands for. It runs no file."""
    return plugins.find_subclass("stimulus", name, Stimulus)


@functools.cache
def kind_name(kind: type) -> str:
    """A class's `kind`: its name as a built-in or an entry point, or else `file.py:Name`, with no folder."""
    for listing in (plugins.built_in, plugins.names):  # entry points are slow to list
        for name in listing("stimulus"):
            with contextlib.suppress(RigError):  # another package's broken plug-in
                if plugins.find("stimulus", name) is kind:
                    return name
    return f"{Path(_file_of(kind)).name}:{kind.__name__}"


def to_json(stimulus: Stimulus) -> str:
    """Its kind and settings, as the table `stimuli` holds them.

    Shared ones that are not in use are left out, so that they take none of a plug-in's room.
    """
    kind, settings = type(stimulus), msgspec.to_builtins(stimulus)
    for field in _fields(kind):
        is_shared = field.name in SHARED_DEFAULTS and field.name not in own_names(kind)
        if is_shared and settings.get(field.encode_name) == field.default == SHARED_DEFAULTS[field.name]:
            settings.pop(field.encode_name, None)
    return file_names.to_json(settings | {"kind": kind_name(kind)})


def from_json(text: str, files: Mapping[str, bytes] | None = None) -> Stimulus:
    """The stimulus that `to_json` described. Raises a RigError or a msgspec.DecodeError if it is unknown."""
    settings = file_names.restored(msgspec.json.decode(text, type=dict[str, Any]))
    kind = find_kind(str(settings.pop("kind", "")))
    with running(kind):
        return read_settings(settings, kind, files=files)


_fields = functools.cache(msgspec.structs.fields)


@contextlib.contextmanager
def running(kind: type) -> Iterator[None]:
    """Turn whatever a stimulus's own code raises into a RigError that names its file and line."""
    try:
        yield
    except RigError:
        raise
    except (Exception, SystemExit) as error:
        # A protocol script's or an installed package's class is in no file that the registry has loaded.
        cause = plugins.blame(error) or f"{place_in(_file_of(kind), error)}: {error!r}"
        raise RigError(f"The stimulus {kind.__name__} failed: {cause}. Mend that file.") from error


def place_in(file: str, error: BaseException) -> str:
    """The file's name, with the last line of it that the error passed, if any."""
    lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == file]
    return f"{file}, line {lines[-1]}" if lines else file


def _file_of(kind: type) -> str:
    return getattr(sys.modules.get(kind.__module__), "__file__", None) or kind.__module__
