"""The command `study`, and what `info`, `report` and `export` do with a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import KeepFaulty
from rig.terminal.options import AsJson, Plugins, Scheduler, Workers, print_json

if TYPE_CHECKING:
    from rig.analysis.study.study import Study

_NO_BLOCKS = ["none"]
Sheet = Annotated[
    Path | None,
    typer.Option(
        "--sheet",
        "--animals",
        metavar="SHEET",
        help="For a folder: a CSV file or workbook that gives ids, groups, clutches and who is excluded.",
    ),
]


def study(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Recordings, in subfolders too.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the results. Default: the folder's name and -study."),
    ] = None,
    sheet: Sheet = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="What makes the groups. Default: group, else genotype."),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="GROUP", help="The control. Default: one named like it, or the first."),
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure", metavar="NAME", help="Rest the verdict on this column of animals.csv; repeatable."
        ),
    ] = None,
    blocks: Annotated[
        list[str] | None,
        typer.Option(
            "--block", metavar="COLUMN", help="Compare within these, or none; repeatable. Default: clutch."
        ),
    ] = None,
    pair: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Each animal was tested under several values of this."),
    ] = None,
    all_pairs: Annotated[
        bool, typer.Option("--all-pairs", help="Compare every group with every other.")
    ] = False,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="[START,]END", help="The seconds in which a response counts. Default: the trial."
        ),
    ] = None,
    bin_s: Annotated[
        float | None, typer.Option(help="The length of a bin of time. Default: by the runs.")
    ] = None,
    min_tracked: Annotated[
        float, typer.Option(help="Leave out an animal that was tracked for a smaller share.")
    ] = 0.1,
    arena: Annotated[
        str,
        typer.Option(metavar="MM[xMM]", help="A dish's diameter or a tank's sides, for time near the wall."),
    ] = "",
    wall_mm: Annotated[
        float | None, typer.Option(help="How near is near. Default: the floor's outer half.")
    ] = None,
    lights: Annotated[str, typer.Option(metavar="ON-OFF", help="A plate's day, as in 09:00-23:00.")] = "",
    filmed_at: Annotated[
        str, typer.Option(metavar="HH:MM", help="When tracked footage of a plate began.")
    ] = "",
    unnamed_differ: Annotated[
        bool, typer.Option("--unnamed-differ", help="Animals without ids are each in one run only.")
    ] = False,
    keep_simulated: Annotated[
        bool, typer.Option("--keep-simulated", help="Count virtual animals along with real ones.")
    ] = False,
    keep_faulty: KeepFaulty = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Go from a folder of recordings to tables, figures and a comparison of the groups.

    Given again, it redoes only what has changed.

    It exits with 1 if every animal is left out. Simulated animals are left out of a study that has real ones.

    In the sheet, `id` may also be called `animal`, `fish` or the like, and `file` may name the video that a
    recording was tracked from, with `*` for any letters. `well` picks one animal of a file, `recorded_id`
    finds one to rename, `exclude` takes yes or a reason, and `arena` names a dish that larvae shared. An
    empty cell changes nothing.

    The blocks are by default the clutch, the shared arena and the kind of subject. With none of these, plates
    or days are blocks if each had two or more animals of every group.

    Every value that it reads is checked for damage, but the rest of a long recording only by `beastrig
    verify`. Every bout of a study is held in memory.
    """
    from rig.analysis.study import output, summary
    from rig.terminal.status import progress_bar

    out = out or Path(f"{folder.resolve().name}-study")
    output.require_own(out)
    with _opened(
        folder,
        sheet,
        workers,
        scheduler,
        cache=output.cache_in(out),
        window_s=_window_s(window),
        bin_s=bin_s,
        min_tracked=min_tracked,
        arena=arena,
        wall_mm=wall_mm,
        lights=lights,
        filmed_at=filmed_at,
        paired=pair is not None,
        unnamed_differ=unnamed_differ,
        keep_simulated=keep_simulated,
        keep_faulty=keep_faulty,
    ) as opened:
        comparison = opened.compare(
            measures or (),
            by=by,
            reference=reference,
            blocks=[] if blocks == _NO_BLOCKS else blocks or None,
            pair=pair,
            all_pairs=all_pairs,
        )
        if not as_json:
            lines = [
                *summary.quality_lines(opened, comparison.by or comparison.pair),
                *summary.comparison_lines(comparison),
            ]
            typer.echo("\n".join(lines))
        with progress_bar("Drawing") as progress:
            report = output.write_study(opened, out, comparison, progress)
    if as_json:
        paths = {"path": str(out), "report": str(report)}
        print_json(paths | summary.study_json(opened) | summary.comparison_json(comparison))
    else:
        typer.echo(f"\nWrote the tables and figures to {out}. Open {report} in a browser.")
    if not opened.animals["included"].any():
        typer.echo("Error: Every animal is left out. The notes say why.", err=True)
        raise typer.Exit(1)


def _window_s(text: str | None) -> float | tuple[float, float] | None:
    try:
        bounds_s = [float(part) for part in text.split(",")] if text else []
        if len(bounds_s) <= 2:
            return (bounds_s[0], bounds_s[1]) if len(bounds_s) == 2 else next(iter(bounds_s), None)
    except ValueError:
        pass
    raise RigError(f"--window cannot be {text!r}. Give seconds, as in 0.5 or 0.1,2.")


@contextmanager
def _opened(
    folder: Path, sheet: Path | None, workers: int | None = None, scheduler: str | None = None, **options: Any
) -> Iterator["Study"]:
    from rig.analysis.study.study import open_study
    from rig.jobs.pool import Pool
    from rig.progress import no_progress
    from rig.system.signals import interrupt_on_signals
    from rig.terminal.status import progress_bar

    with interrupt_on_signals():
        # The workers end here, so that their memory is free for the joined tables.
        with Pool(workers, scheduler) as pool, progress_bar("Reading") as progress:
            opened = open_study(folder, sheet, progress=progress, pool=pool, **options)
        opened.pool, opened.progress = Pool(1), no_progress
        yield opened


def refuse_sheet(sheet: Path | None, path: Path) -> None:
    """A sheet must not be passed over in silence."""
    if sheet:
        raise RigError(f"--sheet is for a folder of recordings, and {path} is none. Leave it out.")


def folder_info(folder: Path, sheet: Path | None, as_json: bool) -> None:
    """Print a folder's animals with their quality, and what became of its files."""
    from rig.analysis.study import design, summary

    with _opened(folder, sheet) as opened:
        if as_json:
            print_json(summary.study_json(opened, blind=True))
        else:
            by = design.default_groups(opened.tables.members)
            typer.echo("\n".join(summary.quality_lines(opened, by, most=None, blind=True)))


def folder_report(folder: Path, sheet: Path | None, model: Path | None, keep_faulty: bool, out: Path) -> None:
    """Write a study's page alone, with its figures' files in a new folder beside it."""
    from rig.analysis.study.report.writing import write_report
    from rig.files.outputs import new_file, unused_name
    from rig.terminal.status import progress_bar

    if model:
        raise RigError("--model is for one recording. Name one, or leave --model out.")
    with _opened(folder, sheet, keep_faulty=keep_faulty) as opened, progress_bar("Drawing") as progress:
        figures = unused_name(f"{out.with_suffix('')}-figures", "")
        with new_file(out):
            write_report(opened, opened.compare(), out, figures, progress)
    _warn(opened)


def folder_export(
    folder: Path,
    sheet: Path | None,
    table: str | None,
    name: str | None,
    options: list[str],
    out: Path | None,
) -> dict[str, Any]:
    """Write one table of all a folder's runs, or each run in another format. Returns what --json prints."""
    from rig.analysis.study import exporting
    from rig.terminal.status import progress_bar

    target = exporting.target_of(folder, table, name, options, out)
    with _opened(folder, sheet) as opened, progress_bar("Exporting") as progress:
        done = exporting.export_study(opened, table, name, options, target, progress)
    _warn(opened)
    return done


def _warn(opened: "Study") -> None:
    notes = opened.notes
    if opened.animals["blind"].any():
        notes = notes[~notes["tells_group"]]
    for text in notes["text"][notes["file"].ne("") | notes["level"].eq("warning")]:
        typer.echo(f"Warning: {text}", err=True)
