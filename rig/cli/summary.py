"""A recording's summary, for people or as JSON."""

from pathlib import Path

import typer

from rig.terminal.options import print_json


def print_summary(path: Path, as_json: bool, verb: str = "Recording") -> None:
    """Print a recording's figures and warnings, after a line that begins with `verb`."""
    from rig.analysis.summary import summarise, summary_lines
    from rig.recording.reader import Recording
    from rig.subjects.kinds import kind_of

    with Recording(path) as recording:
        summary, events = summarise(recording), recording.table("events")
    if as_json:
        print_json(summary)
        return
    typer.echo(f"{verb} {path} ({summary['size_mb']:,.1f} MB{', simulated' if summary['simulated'] else ''})")
    for name, text in summary_lines(summary, kind_of(recording.settings)):
        typer.echo(f"  {name:<9} {text}")
    for note in events["text"][(events["kind"] == "footage") & (events["level"] == "info")]:
        typer.echo(f"  {'footage':<9} {note}")
