"""What `track` and `replay` do with many inputs."""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
import typer

from rig.batch.files import Outcome, Plan, run_batch
from rig.batch.folder import receipts_in
from rig.errors import RigError
from rig.files.inputs import RECORDING_SUFFIXES, expand, is_pattern
from rig.jobs.pool import Pool
from rig.recording.pictures_beside import contact_sheet_of
from rig.system.signals import INTERRUPTED, interrupt_on_signals
from rig.terminal.options import print_json
from rig.terminal.status import progress_bar

_STATUSES = ("made", "skipped", "failed")
_TITLES = {"track": "Tracking, per cent", "replay": "Reprocessing, per cent"}


def batch_sources(
    given: Sequence[Path],
    inside: Callable[[Path], list[Path]],
    out: str | None,
    workers: int | None,
    scheduler: str | None,
) -> list[Path] | None:
    """The inputs of a batch, each once. None where one input is to make one named file."""
    names_file = out is not None and out.lower().endswith(RECORDING_SUFFIXES) and not Path(out).is_dir()
    lone = len(given) == 1 and not is_pattern(given[0]) and scheduler is None
    if lone and names_file:
        return None
    from rig.batch.footage import one_for_each_series
    from rig.recording.parts import one_for_each_run

    sources = one_for_each_series(one_for_each_run(expand(given, inside)))
    if lone and sources == list(given):
        # A shell's wildcard may have matched one file, or one input of a batch may be tried again.
        if out is None or not (workers or out.endswith(("/", "\\")) or receipts_in(Path(out))):
            return None
    elif len(given) == 1 and sources == list(given) and is_pattern(given[0]):
        raise RigError(f"Nothing matches {given[0]}. Check the name and the folder.")
    if out is None or names_file:
        raise RigError("A batch makes a recording of each input. Name a folder for them: --out FOLDER")
    if Path(out).is_file():
        raise RigError(f"{out} is a file, and a batch needs a folder. Choose another --out.")
    if any(path.is_dir() and path.resolve() == Path(out).resolve() for path in given):
        raise RigError(f"{out} holds the inputs, which could not be told from outputs. Choose another --out.")
    return list({source.resolve(): source for source in sources}.values())


def run_and_report(
    command: str, sources: list[Path], out: Path, plan: Callable[[Path], Plan], pool: Pool, as_json: bool
) -> None:
    """Run a batch, printing each outcome and then a summary. Exits with 1 if an input failed."""
    outcomes: list[Outcome] = []
    try:
        with (
            interrupt_on_signals(),
            pool,
            progress_bar(_TITLES[command]) as progress,
            closing(run_batch(command, sources, out, plan, pool, progress)) as batch,
        ):
            for outcome in batch:
                outcomes.append(outcome)
                if outcome.status != "skipped":
                    # Plain print, which the progress bar makes room for.
                    print(f"[{len(outcomes)}/{len(sources)}] {_line(outcome)}", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        done = sum(outcome.status != "failed" for outcome in outcomes)
        typer.echo(f"Stopped with {done} of {len(sources)} finished. The same command resumes.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    outcomes.sort(key=lambda outcome: sources.index(outcome.source))
    _report(outcomes, out, as_json)


def _line(outcome: Outcome) -> str:
    if outcome.status == "failed":
        return f"{outcome.source} failed: {outcome.cause}"
    figures = outcome.figures
    counts = f"{figures.frames:,} frames, {figures.valid_fraction:.1%} tracked, {figures.bouts:,} bouts"
    sheet = contact_sheet_of(outcome.path)
    return f"{outcome.path}: {counts}" + (f"; least sure frames in {sheet.name}" if sheet else "")


def _report(outcomes: list[Outcome], out: Path, as_json: bool) -> None:
    groups = {status: [each for each in outcomes if each.status == status] for status in _STATUSES}
    made, skipped, failed = groups.values()
    if as_json:
        listed = {status: list(map(_as_json, group)) for status, group in groups.items()}
        print_json({"path": str(out), **listed})
    else:
        typer.echo(f"{out}: {len(made)} made, {len(skipped)} finished before, {len(failed)} failed")
    for outcome in outcomes:
        if warnings := [*outcome.figures.result_warnings, *outcome.figures.warnings]:
            more = f" `beastrig info` shows {len(warnings) - 1} more." if len(warnings) > 1 else ""
            typer.echo(f"Warning: {outcome.path}: {warnings[0]}{more}", err=True)
    by_cause = defaultdict(list)
    for outcome in failed:
        by_cause[outcome.cause].append(str(outcome.source))
    for cause, names in by_cause.items():
        typer.echo(f"Failed: {', '.join(names)}\n  {cause}", err=True)
    if failed:
        raise typer.Exit(1)


def _as_json(outcome: Outcome) -> dict[str, Any]:
    if outcome.status == "failed":
        return {"source": str(outcome.source), "cause": outcome.cause}
    return {"source": str(outcome.source), "path": str(outcome.path), **msgspec.to_builtins(outcome.figures)}
