"""The files that are read and written, from the docstrings of the modules that do it."""

import importlib
import pkgutil
from collections.abc import Iterator

from rig import plugins
from scripts.reference.fields import settings_table
from scripts.reference.markdown import code, line, prose, table

_FOOTAGE = ("video", "tiff", "ome_tiff", "hdf5", "seq", "fmf", "folder", "moseq")
# Each of beastrig's own files, and the constant that holds its version.
_OWN = {
    "A [recording](recording-file.md), in HDF5": "rig.recording.layout:FORMAT_VERSION",
    "A rig file of [settings](settings.md), in TOML": "rig.config.settings:RIG_FORMAT_VERSION",
    "A [protocol](protocols.md), in TOML": "rig.config.protocol_file:PROTOCOL_FORMAT_VERSION",
    "A calibration, in JSON": "rig.config.calibration_record:CALIBRATION_FORMAT_VERSION",
    "A fitted model, in JSON": "rig.modelling.model_file:FORMAT_VERSION",
    "[Corrections](tables.md#correctionscsv) of a recording's bouts, in CSV": (
        "rig.recording.corrections:FORMAT_VERSION"
    ),
    "A mapping between clocks, in JSON": "rig.clocks.clock_map:FORMAT_VERSION",
    "A key to a shared rig, in JSON": "rig.bus.keys:FORMAT_VERSION",
}


def blocks() -> Iterator[str]:
    yield "# File formats"
    yield "[Input files](input-files.md) tells what your own files must hold."
    yield from ("## Footage", "`beastrig track` reads these, and so does the camera driver `footage`.")
    modules = (importlib.import_module(f"drivers.footage.{name}") for name in _FOOTAGE)
    yield "\n".join(f"- {line(module.__doc__)}." for module in modules)
    yield "## Other programs' files"
    yield (
        "`beastrig import` recognises these by their content, or takes a name as `--format`. A format's own "
        "settings are given as `--option KEY=VALUE`."
    )
    for name in plugins.built_in("format"):
        kind = plugins.find("format", name)
        yield from (f"### `{name}`", f"This format reads {kind.title}.", prose(kind.__doc__))
        if kind.folder_patterns:
            yield f"Given a folder, it looks for {code(*kind.folder_patterns)}."
        if kind.has_writer():
            yield f"`beastrig export --format {name}` writes it, as {code(*kind.suffixes)}."
        yield settings_table(kind.Settings)
    yield from (
        "## beastrig's own files",
        "Each holds its format's version, and every later release opens it.",
    )
    yield table(
        ("File", "Version"), [(title, str(pkgutil.resolve_name(place))) for title, place in _OWN.items()]
    )
