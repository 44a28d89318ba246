"""The commands that work on files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli import align, study
from rig.cli.summary import print_summary
from rig.errors import RigError
from rig.exchange import formats
from rig.files.outputs import require_new, unused_name
from rig.system.garbage import seldom_collecting, skip_collecting_at_exit
from rig.terminal.options import (
    AsJson,
    Fps,
    MmPerPx,
    NewRecording,
    Overrides,
    Plugins,
    RecordingArgument,
    Scheduler,
    Workers,
    print_json,
    settings_given,
)

RecordingOrFolder = Annotated[
    Path, typer.Argument(metavar="F.h5|FOLDER", help="A recording, or a folder of them.")
]
FormatOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="A setting of a plug-in's format; repeatable."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would be read and written, and stop.")]


def _format_option(names: Iterable[str], remark: str) -> Any:
    return typer.Option("--format", metavar="NAME", help=f"{', '.join(names)} or FILE.py:Name. {remark}")


def track(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...",
            help="Videos, HDF5, TIFF, SEQ, FMF, MoSeq sessions, recordings; folders of them or images.",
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
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER",
            help="Of an HDF5 stack: yxt is height, width, time; c is colour. From MATLAB's h5write: txy.",
        ),
    ] = None,
    overlay: Annotated[
        str | None, typer.Option(metavar="[VIDEO.mp4]", help="Also write a video with the pose drawn on it.")
    ] = None,
    rig: Annotated[str | None, typer.Option(help="Take the settings from this rig file or preset.")] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
    dry_run: DryRun = False,
) -> None:
    """Track footage as fast as possible. It needs only the pixel size, if the file does not state it.

    Many sources make a batch, which resumes when the same command is given again.
    """
    skip_collecting_at_exit()
    with seldom_collecting():
        from rig.batch.files import Plan
        from rig.batch.footage import footage_in
        from rig.cli import batches, previews
        from rig.jobs.pool import Pool
        from rig.offline import tracking_job

    given = [
        *(overrides or ()),
        *settings_given(camera__mm_per_px=mm_per_px, camera__fps=fps, camera__axes=axes),
    ]
    named = None if out is None else Path(out)
    batch = batches.batch_sources(sources, lambda folder: footage_in(folder, named), out, workers, scheduler)
    if batch and named:
        if overlay:
            raise RigError(
                "In a batch each overlay is named after its recording. Give --overlay last, alone."
            )
        if dry_run:
            previews.track_batch(batch, named, overlay is not None, rig, given, as_json)
            return

        def plan(source: Path) -> Plan:
            tracking = tracking_job.plan_tracking(source, rig, given)
            return Plan(tracking, None if overlay is None else tracking.draw)

        batches.run_and_report("track", batch, named, plan, Pool(workers, scheduler), as_json)
        return
    path = named or unused_name(f"{sources[0].stem}-tracked", ".h5")
    overlay_path = None if overlay is None else Path(overlay or path.with_suffix(".overlay.mp4"))
    if dry_run:
        previews.track_one(sources[0], path, overlay_path, rig, given, as_json)
        return
    tracking_job.track(sources[0], path, overlay_path, rig, given)
    print_summary(path, as_json, verb="Wrote")
    if overlay_path:
        typer.echo(f"Wrote {overlay_path}", err=as_json)


def import_table(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Another program's results, or a pose table.")],
    out: NewRecording = None,
    fps: Fps = None,
    mm_per_px: MmPerPx = None,
    keypoint: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=NAME", help="Which keypoint is which, as in tail=a,b,c; repeatable."),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(min=0, help="Less sure keypoints are left out. Default: as its program.")
    ] = None,
    name: Annotated[str | None, _format_option(formats.BUILT_IN, "Default: by content.")] = None,
    options: FormatOptions = None,
    overrides: Overrides = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
    dry_run: DryRun = False,
) -> None:
    """Make a recording from another program's poses, with bouts and labels."""
    from rig.analysis.summary import summarise
    from rig.exchange.roles import parse_roles
    from rig.exchange.source import SourceFile
    from rig.offline.importing import import_file
    from rig.recording.reader import Recording
    from rig.terminal.status import progress_bar

    given = [*(overrides or ()), *settings_given(camera__fps=fps, camera__mm_per_px=mm_per_px)]
    out = out or unused_name(path.absolute().name.partition(".")[0], ".h5")
    source = SourceFile(path, None, None, parse_roles(keypoint or ()), min_confidence)
    if dry_run:
        from rig.cli.previews import print_preview
        from rig.offline.preview import preview_import

        require_new(out)
        print_preview(preview_import(source, name, options or (), given, out), as_json)
        return
    with progress_bar("Importing") as source.progress:
        name, title = import_file(source, name, options or (), given, out)
    notes = [event.text for event in source.events if (event.kind, event.level) == ("import", "info")]
    if as_json:
        with Recording(out) as recording:
            print_json(summarise(recording) | {"format": name, "notes": notes})
    else:
        typer.echo("\n  ".join([f"Read {source.path} as {title}", *notes]))
        print_summary(out, as_json, verb="Wrote")


def info(recording: RecordingOrFolder, as_json: AsJson = False, sheet: study.Sheet = None) -> None:
    """Summarise a recording, also while it is being written, or list a folder's animals and files."""
    if recording.is_dir():
        study.folder_info(recording, sheet, as_json)
    else:
        study.refuse_sheet(sheet, recording)
        print_summary(recording, as_json)


def export(
    recording: RecordingOrFolder,
    table: Annotated[
        str | None,
        typer.Option(help="bouts (the default; for a mouse, bodies), poses, trials, imaging and others."),
    ] = None,
    name: Annotated[str | None, _format_option(formats.WRITTEN, "For another program.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its suffix may tell the format. Default: a new name.")
    ] = None,
    options: FormatOptions = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
    sheet: study.Sheet = None,
    frame_line: align.FrameLine = None,
    frame_times: align.FrameTimes = None,
    frame_column: align.FrameColumn = None,
    clock: align.Clock = None,
    planes: align.Planes = 1,
    frames: align.FrameCount = None,
    first_frame: align.FirstFrame = None,
    activity: align.Activity = None,
) -> None:
    """Write one of a recording's tables as CSV, or its poses in another program's format.

    A folder gives one table of all its runs or, with --format, a folder with a file for each.
    """
    from rig.clocks.imaging_frames import Imaging
    from rig.exchange import exporting
    from rig.terminal.status import progress_bar

    given = Imaging(frame_line, frame_times, frame_column, clock, planes, frames, first_frame, activity)
    imaging = None if given == Imaging() else given
    if recording.is_dir():
        if imaging or table == "imaging":
            raise RigError("Imaging frames are exported from one recording at a time. Name one.")
        done = study.folder_export(recording, sheet, table, name, options or [], out)
    else:
        study.refuse_sheet(sheet, recording)
        with progress_bar("Exporting") as progress:
            done = exporting.export(recording, table, name, options or (), out, progress, imaging)
    if as_json:
        print_json(done)
    elif "table" in done:
        wrote = f"Wrote {done['rows']:,} rows of {done['table']} to {done['path']}"
        typer.echo("\n  ".join([wrote, *done.get("notes", ())]))
    elif "runs" in done:
        typer.echo("\n  ".join([f"Wrote {done['runs']:,} runs to {done['path']}", *done["notes"]]))
    else:
        wrote = f"Wrote {done['rows']:,} frames at {done['fps']:.6g} fps to {', '.join(done['paths'])}"
        typer.echo("\n  ".join([wrote, *done["notes"]]))


def recover(recording: RecordingArgument, out: NewRecording = None, as_json: AsJson = False) -> None:
    """Write a clean copy of a recording that was cut off or damaged, with its parts joined."""
    from rig.recording import recovery
    from rig.terminal.status import progress_bar

    out = out or unused_name(f"{recording.stem}-recovered", ".h5")
    require_new(out)
    with progress_bar("Recovering") as progress:
        recovery.recover(recording, out, progress)
    print_summary(out, as_json, verb="Wrote")


def verify(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Recordings, or folders of them.")
    ],
    as_json: AsJson = False,
) -> None:
    """Check every stored value against its checksum. The exit code is 1 if any is damaged."""
    from rig.recording import verification
    from rig.terminal.status import progress_bar

    verdicts = []
    for path in (paths := verification.files_of(recordings)):
        with progress_bar(f"Checking {path.name}") as progress:
            verdicts.append(verdict := verification.verify(path, progress))
        if verdict.status == "skipped" and len(paths) == 1:
            raise RigError(verdict.problems[0])
        if not as_json:
            typer.echo(verdict.in_words())
    is_sound = all(verdict.status != "damaged" for verdict in verdicts)
    if as_json:
        print_json({"sound": is_sound, "files": [verdict._asdict() for verdict in verdicts]})
    raise typer.Exit(0 if is_sound else 1)
