"""The commands that work on files."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import AsJson, Fps, MmPerPx, NewRecording, Overrides, RecordingArgument, settings_given
from rig.files.outputs import new_file, require_new, require_suffix, unused_name


def track(
    source: Annotated[
        Path, typer.Argument(help="A video, HDF5 file, TIFF stack, image folder or recording.")
    ],
    out: NewRecording = None,
    mm_per_px: MmPerPx = None,
    fps: Fps = None,
    overlay: Annotated[
        str | None, typer.Option(metavar="[VIDEO.mp4]", help="Also write a video with the pose drawn on it.")
    ] = None,
    rig: Annotated[str | None, typer.Option(help="Take the settings from this rig file or preset.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Track footage as fast as possible. It needs only the pixel size."""
    from rig.cli import tracking_job
    from rig.cli.summary import print_summary

    out = out or unused_name(f"{source.stem}-tracked", ".h5")
    overlay_path = None if overlay is None else Path(overlay or out.with_suffix(".overlay.mp4"))
    given = [*(overrides or ()), *settings_given(camera__mm_per_px=mm_per_px, camera__fps=fps)]
    tracking_job.track(source, out, overlay_path, rig, given)
    print_summary(out, as_json, verb="Wrote")
    if overlay_path:
        typer.echo(f"Wrote {overlay_path}", err=as_json)


def import_table(
    table: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV table in our pose columns.")],
    out: NewRecording = None,
    fps: Fps = None,
    mm_per_px: MmPerPx = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Make a recording from a pose table, with its bouts and labels."""
    from rig.cli.status import progress_bar
    from rig.cli.summary import print_summary
    from rig.config.loading import load_settings
    from rig.files.pose_table import read_pose_table
    from rig.offline.reprocess import import_poses

    given = settings_given(camera__fps=fps, camera__mm_per_px=mm_per_px, gantry__driver="none")
    settings = load_settings(overrides=[*(overrides or ()), *given])
    out = out or unused_name(table.name.partition(".")[0], ".h5")
    require_new(out)
    with progress_bar("Importing") as progress:
        import_poses(
            read_pose_table(table, settings.camera.fps, mm_per_px), table.name, settings, out, progress
        )
    print_summary(out, as_json, verb="Wrote")


def info(recording: RecordingArgument, as_json: AsJson = False) -> None:
    """Summarise a recording, also while it is being written."""
    from rig.cli.summary import print_summary

    print_summary(recording, as_json)


def export(
    recording: RecordingArgument,
    table: Annotated[str, typer.Option(help="poses, bouts, trials, events, gantry and others.")] = "bouts",
    out: Annotated[Path | None, typer.Option(metavar="T.csv", help="Default: a new name, here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write one of a recording's tables as CSV."""
    from rig.cli.status import progress_bar
    from rig.cli.summary import print_json
    from rig.files.tables import write_table
    from rig.recording.reader import Recording

    out = out or unused_name(f"{recording.stem}-{table}", ".csv")
    require_suffix(out, "A table", ".csv", ".csv.gz")
    with Recording(recording) as source:
        rows = source.table(table)
    with new_file(out), progress_bar("Exporting") as progress:
        write_table(rows, out, progress)
    if as_json:
        print_json({"path": str(out), "table": table, "rows": len(rows)})
    else:
        typer.echo(f"Wrote {len(rows):,} rows of {table} to {out}")
