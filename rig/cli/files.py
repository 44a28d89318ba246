"""The commands that work on files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, require_suffix, unused_name
from rig.terminal.options import (
    AsJson,
    Fps,
    MmPerPx,
    NewRecording,
    Overrides,
    RecordingArgument,
    Scheduler,
    Workers,
    settings_given,
)


def track(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...",
            help="Videos, HDF5 files, TIFF stacks, MoSeq sessions, recordings; folders of them or images.",
        ),
    ],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="F.h5|FOLDER", help="The new recording, or a folder for many. Default: a new name."
        ),
    ] = None,
    mm_per_px: MmPerPx = None,
    fps: Fps = None,
    overlay: Annotated[
        str | None, typer.Option(metavar="[VIDEO.mp4]", help="Also write a video with the pose drawn on it.")
    ] = None,
    rig: Annotated[str | None, typer.Option(help="Take the settings from this rig file or preset.")] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Track footage as fast as possible. It needs only the pixel size; a MoSeq session not even that.

    Many sources make a batch, which resumes when the same command is given again.
    """
    from rig.batch.files import Plan
    from rig.batch.footage import footage_in
    from rig.cli import batches
    from rig.cli.summary import print_summary
    from rig.jobs.pool import Pool
    from rig.offline import tracking_job

    given = [*(overrides or ()), *settings_given(camera__mm_per_px=mm_per_px, camera__fps=fps)]
    named = None if out is None else Path(out)
    batch = batches.batch_sources(sources, lambda folder: footage_in(folder, named), out, workers, scheduler)
    if batch and named:
        if overlay:
            raise RigError(
                "In a batch each overlay is named after its recording. Give --overlay last, alone."
            )

        def plan(source: Path) -> Plan:
            tracking = tracking_job.plan_tracking(source, rig, given)
            return Plan(tracking, None if overlay is None else tracking.draw)

        batches.run_and_report("track", batch, named, plan, Pool(workers, scheduler), as_json)
        return
    path = named or unused_name(f"{sources[0].stem}-tracked", ".h5")
    overlay_path = None if overlay is None else Path(overlay or path.with_suffix(".overlay.mp4"))
    tracking_job.track(sources[0], path, overlay_path, rig, given)
    print_summary(path, as_json, verb="Wrote")
    if overlay_path:
        typer.echo(f"Wrote {overlay_path}", err=as_json)


def import_table(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="From Stytra, ZebraZoom, DeepLabCut, SLEAP, megabouts or MoSeq; NWB; or a pose table.",
        ),
    ],
    out: NewRecording = None,
    fps: Fps = None,
    mm_per_px: MmPerPx = None,
    keypoint: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=NAME", help="Which keypoint is which, as in tail=a,b,c; repeatable."),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(min=0, help="Less sure keypoints are left out. Default: 0.6; SLEAP 0.2.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Make a recording from another program's poses, with bouts and labels."""
    from rig.analysis.summary import summarise
    from rig.cli.summary import print_summary
    from rig.config.loading import load_settings
    from rig.exchange import moseq
    from rig.exchange.body_parts import parse_roles
    from rig.exchange.reading import Reading
    from rig.exchange.recognise import NAMES, read_poses
    from rig.offline.reprocess import import_poses
    from rig.recording.reader import Recording
    from rig.terminal.output import print_json
    from rig.terminal.status import progress_bar

    given = settings_given(camera__fps=fps, camera__mm_per_px=mm_per_px, gantry__driver="none")
    given = [*(overrides or ()), *given]
    settings = load_settings(overrides=given)
    if any(override.startswith("camera.mm_per_px") for override in given):
        mm_per_px = settings.camera.mm_per_px
    out = out or unused_name(source.absolute().name.partition(".")[0], ".h5")
    require_new(out)
    reading = Reading(source, settings.camera.fps, mm_per_px, parse_roles(keypoint or ()), min_confidence)
    with progress_bar("Importing") as progress:
        if mouse_key := moseq.moseq_format(reading):
            key: str = mouse_key
            moseq.import_moseq(mouse_key, reading, load_settings("mouse", given), out, progress)
        else:
            key, imported = read_poses(reading)
            given += settings_given(camera__mm_per_px=reading.mm_per_px)
            import_poses(imported, reading, load_settings(overrides=given), out, progress)
    notes = [event.text for event in reading.said if event.level == "info"]
    if as_json:
        with Recording(out) as recording:
            print_json(summarise(recording) | {"format": key, "notes": notes})
    else:
        typer.echo("\n  ".join([f"Read {reading.path} as {(NAMES | moseq.NAMES)[key]}", *notes]))
        print_summary(out, as_json, verb="Wrote")


def info(recording: RecordingArgument, as_json: AsJson = False) -> None:
    """Summarise a recording, also while it is being written."""
    from rig.cli.summary import print_summary

    print_summary(recording, as_json)


class PoseFormat(StrEnum):
    NWB = "nwb"
    DEEPLABCUT = "deeplabcut"
    MEGABOUTS = "megabouts"


def export(
    recording: RecordingArgument,
    table: Annotated[
        str | None,
        typer.Option(help="bouts (the default; for a mouse, bodies), poses, trials, events and others."),
    ] = None,
    pose_format: Annotated[
        PoseFormat | None, typer.Option("--format", case_sensitive=False, help="For another program.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="T.csv|F.nwb", help="Default: a new name, here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one of a recording's tables as CSV, or its poses for NWB, DeepLabCut or megabouts."""
    if pose_format is None and out and out.suffix.lower() == ".nwb":
        pose_format = PoseFormat.NWB
    if pose_format is None:
        _export_table(recording, table, out, as_json)
    elif table in (None, "poses"):
        _export_poses(recording, pose_format.value, out, as_json)
    else:
        raise RigError(
            f"--table {table} is for plain CSV, not for {pose_format.value}. Leave one of them out."
        )


def _export_poses(recording: Path, key: str, out: Path | None, as_json: bool) -> None:
    from rig.exchange.writing import write_poses
    from rig.recording.reader import Recording
    from rig.terminal.output import print_json
    from rig.terminal.status import progress_bar

    suffixes = (".nwb",) if key == "nwb" else (".csv", ".csv.gz")
    out = out or unused_name(recording.stem if key == "nwb" else f"{recording.stem}-{key}", suffixes[0])
    require_suffix(out, f"The format {key}", *suffixes)
    require_new(out)
    with Recording(recording) as source, progress_bar("Exporting") as progress:
        grid, (paths, notes) = write_poses(source, key, out, progress)
    names = [str(path) for path in paths]
    if as_json:
        shape = {"rows": grid.count, "fps": grid.fps, "start_s": grid.start_s}
        print_json({"path": names[0], "paths": names, "format": key, **shape, "notes": notes})
    else:
        typer.echo(
            "\n  ".join([f"Wrote {grid.count:,} frames at {grid.fps:.6g} fps to {', '.join(names)}", *notes])
        )


def _export_table(recording: Path, table: str | None, out: Path | None, as_json: bool) -> None:
    from rig.files.tables import write_table
    from rig.recording.reader import Recording
    from rig.terminal.output import print_json
    from rig.terminal.status import progress_bar

    with Recording(recording) as source:
        of_mouse = "components" if source.header.components else "bodies"
        table = table or (of_mouse if source.settings.tracking.subject == "mouse" else "bouts")
        out = out or unused_name(f"{recording.stem}-{table}", ".csv")
        require_suffix(out, "A table", ".csv", ".csv.gz")
        rows = source.table(table)
    with new_file(out), progress_bar("Exporting") as progress:
        write_table(rows, out, progress)
    if as_json:
        print_json({"path": str(out), "table": table, "rows": len(rows)})
    else:
        typer.echo(f"Wrote {len(rows):,} rows of {table} to {out}")
