"""A recording's summary, for people or as JSON."""

import json
from pathlib import Path
from typing import Any

import typer


def print_json(result: dict[str, Any]) -> None:
    typer.echo(json.dumps(result, allow_nan=False))


def print_summary(path: Path, as_json: bool, verb: str = "Recording") -> None:
    from rig.recording.reader import Recording
    from rig.recording.summary import summarise
    from rig.recording.wording import summary_lines

    with Recording(path) as recording:
        summary = summarise(recording)
    if as_json:
        print_json(summary)
        return
    typer.echo(f"{verb} {path} ({summary['size_mb']:,.1f} MB{', simulated' if summary['simulated'] else ''})")
    for name, text in summary_lines(summary):
        typer.echo(f"  {name:<9} {text}")
