"""What a file format provides, and how the format of a file or a name is found."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from rig import plugins
from rig.config.plugin_settings import own_settings
from rig.errors import RigError
from rig.exchange.grid import PoseGrid
from rig.exchange.pose_blocks import PoseBlocks, PoseTable
from rig.exchange.source import ImportedStream, SourceFile
from rig.files.text import require_file
from rig.progress import Progress
from rig.recording.reader import is_recording


class FileFormat:
    """A format of `beastrig import`, and of `export` if it has `write`. Subclass it to add one.

    A plug-in is asked before the built-in formats. With `--plugin` it is found by content on import, and by
    suffix on export. Its `Settings` struct is filled by `--option KEY=VALUE`, and recorded as an event.
    """

    title = "poses"  # as in "Read FILE as ..."
    program = ""  # that writes such files, for lists in messages
    preset: str | None = None  # whose settings the new recording has, where the defaults do not suit
    folder_patterns: tuple[str, ...] = ()  # that find its file in a session's folder; the first match counts
    suffixes: tuple[str, ...] = (".csv", ".csv.gz")  # that an exported file may have; the first by default
    takes_any_table = False  # that no format recognises
    settings: Any = None  # its `Settings`, from --option; set for `read` and `write`

    class Settings(msgspec.Struct):
        """Its own settings. A format that has some defines its own struct."""

    def recognises(self, source: SourceFile) -> bool:
        """Whether the file is its own, by content. Any file may be asked about."""
        return False

    def read(self, source: SourceFile) -> PoseTable | PoseBlocks | ImportedStream:
        """What the file holds, in our units and signs: usually `source.poses(...)`."""
        raise NotImplementedError("this format has no reader")

    def outputs(self, grid: PoseGrid, out: Path) -> list[Path]:
        """The files that `write` makes. They are claimed before it, and removed if it fails."""
        return [out]

    def write(self, grid: PoseGrid, out: Path, progress: Progress) -> Iterable[str] | None:
        """Write a recording's poses. Returns any notes that the file's user must know."""
        raise NotImplementedError

    @classmethod
    def has_writer(cls) -> bool:
        """Whether `export` can write it."""
        return cls.write is not FileFormat.write


def named_format(name: str) -> tuple[str, type[FileFormat]]:
    """The name as it is reported, and the class, for what the user gave as --format."""
    if plugins.is_reference(name):
        name = plugins.load(name)
    elif name.lower() in plugins.built_in("format"):
        name = name.lower()
    return plugins.short_name(name), plugins.find_subclass("format", name, FileFormat)


def all_formats() -> Iterator[tuple[str, type[FileFormat]]]:
    """Each format with its name. Plug-ins come first, since one may refine a built-in."""
    yield from plugins.loaded_kinds(FileFormat).items()
    yield from map(named_format, sorted(plugins.names("format"), key=plugins.built_in("format").__contains__))


def configured(name: str, kind: type[FileFormat], options: Sequence[str]) -> FileFormat:
    """The format with its settings, from options such as "units=cm". Numbers and flags are converted."""
    if wrong := [option for option in options if "=" not in option]:
        raise RigError(f"--option takes KEY=VALUE, not {wrong[0]!r}.")
    made = kind()
    made.settings = own_settings(kind, dict(option.split("=", 1) for option in options), name)
    return made


def format_of(source: SourceFile, name: str | None = None) -> tuple[str, type[FileFormat]]:
    """The named format, or else the one that recognises the file. A folder's file becomes `source.path`."""
    formats = [named_format(name)] if name else list(all_formats())
    if source.path.is_dir():
        source.path = _file_in(source.path, [kind for _, kind in formats if kind.folder_patterns])
    require_file(source.path)
    if is_recording(source.path):
        raise RigError(f"{source.path} is a recording already. `beastrig replay` finds its bouts afresh.")
    with source.expecting("poses"):
        for each, kind in formats:
            if name or kind().recognises(source):
                return each, kind
        for each, kind in formats:
            if kind.takes_any_table and not (source.is_hdf5 or source.is_json):
                return each, kind
    known = f"import reads {_programs((kind for _, kind in formats), 'and')} files, and pose tables"
    advice = " For frames, run `beastrig track`." if source.is_hdf5 else ""
    raise RigError(f"{source.path} holds no poses that are known: {known}.{advice}")


def _file_in(folder: Path, kinds: list[type[FileFormat]]) -> Path:
    for pattern in (pattern for kind in kinds for pattern in kind.folder_patterns):
        found = sorted(
            each for each in folder.glob(pattern) if each.name[0] != "." and not is_recording(each)
        )
        if len(found) > 1:
            names = ", ".join(path.name for path in found[:8])
            raise RigError(f"{folder} holds several sessions. Name one: {names}.")
        if found:
            return found[0]
    of_programs = f" with no results of {_programs(kinds, 'or')}" if kinds else ""
    raise RigError(f"{folder} is a folder{of_programs}. Name a file in it.")


def _programs(kinds: Iterable[type[FileFormat]], word: str) -> str:
    names = dict.fromkeys(kind.program for kind in kinds if kind.program)
    return f" {word} ".join(", ".join(names).rsplit(", ", 1))
