"""Writing a recording's table as CSV, or its poses in another program's format."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from rig.clocks import imaging_table
from rig.clocks.imaging_frames import Imaging
from rig.errors import RigError
from rig.exchange.grid import PoseGrid
from rig.exchange.kinds import FileFormat, all_formats, configured, named_format
from rig.files.outputs import new_file, require_new, require_suffix, unused_name
from rig.files.tables import write_table
from rig.progress import Progress
from rig.recording.reader import Recording

_TABLE_SUFFIXES = (".csv", ".csv.gz")


class ImagedGrid(PoseGrid):
    """The poses, with what the user said of the microscope, for a format that holds its frames."""

    def __init__(self, recording: Recording, imaging: Imaging | None) -> None:
        super().__init__(recording)
        self.imaging, self.is_imaging_taken = imaging, False

    def imaging_rows(self) -> tuple[pd.DataFrame | None, list[str]]:
        """The table of imaging frames and its notes. One that was not asked for is left out if it fails."""
        self.is_imaging_taken = True
        if self.imaging:
            return imaging_table.imaging_table(self.recording, self.imaging)
        if not self.recording.settings.io.with_role("frame_clock"):
            return None, []
        try:
            return imaging_table.imaging_table(self.recording, Imaging())
        except RigError as error:
            return None, [f"The imaging frames are left out. {error}"]


def export(
    path: Path,
    table: str | None,
    name: str | None,
    options: Sequence[str],
    out: Path | None,
    progress: Progress,
    imaging: Imaging | None = None,
) -> dict[str, Any]:
    """Export in the format named, or whose suffix `out` has; else a table. Returns what --json prints."""
    found = named_format(name) if name else _format_by_suffix(out.name.lower()) if out else None
    if found is None:
        if options:
            raise RigError("--option is for a format's own settings. Name the format with --format.")
        return _export_table(path, table, out, progress, imaging)
    name, kind = found
    if not kind.has_writer():
        writers = ", ".join(each for each, other in all_formats() if other.has_writer())
        raise RigError(f"The format {name} can only be imported. Choose from {writers}, FILE.py:Name.")
    if table not in (None, "poses"):
        raise RigError(f"--table {table} is for plain CSV, not for {name}. Leave one of them out.")
    writer, suffix = configured(name, kind, options), kind.suffixes[0]
    # Where the suffix does not tell the format, the name does.
    out = out or unused_name(path.stem + f"-{name.rpartition(':')[2]}" * (suffix in _TABLE_SUFFIXES), suffix)
    require_suffix(out, f"The format {name}", *kind.suffixes)
    require_new(out)
    with Recording(path) as recording, ExitStack() as claimed:
        grid = ImagedGrid(recording, imaging)
        paths = [str(claimed.enter_context(new_file(each))) for each in writer.outputs(grid, out)]
        notes = list(dict.fromkeys(writer.write(grid, out, progress) or ()))
        if imaging and not grid.is_imaging_taken:
            raise RigError(f"The format {name} holds no imaging frames. Export them as CSV or NWB.")
    shape = {"rows": grid.count, "fps": grid.fps, "start_s": grid.start_s}
    return {"path": paths[0], "paths": paths, "format": name, **shape, "notes": notes}


def _format_by_suffix(file_name: str) -> tuple[str, type[FileFormat]] | None:
    formats = () if file_name.endswith(_TABLE_SUFFIXES) else all_formats()
    written = ((name, kind) for name, kind in formats if kind.has_writer())
    return next(((name, kind) for name, kind in written if file_name.endswith(kind.suffixes)), None)


def _export_table(
    path: Path, table: str | None, out: Path | None, progress: Progress, imaging: Imaging | None
) -> dict[str, Any]:
    if imaging and table not in (None, imaging_table.TABLE):
        raise RigError(f"The options for imaging are not for --table {table}. Leave one or the other out.")
    with Recording(path) as recording:
        table = (
            imaging_table.TABLE
            if imaging
            else table or recording.settings.subject.default_table(recording.header)
        )
        out = out or unused_name(f"{path.stem}-{table}", ".csv")
        require_suffix(out, "A table", *_TABLE_SUFFIXES)
        if table == imaging_table.TABLE:
            rows, notes = imaging_table.imaging_table(recording, imaging or Imaging())
        else:
            rows, notes = recording.table(table), []
    with new_file(out):
        write_table(rows, out, progress)
    return {"path": str(out), "table": table, "rows": len(rows)} | (
        {"notes": notes} if table == imaging_table.TABLE else {}
    )
