"""The command that says whether a rig can run."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from rig.terminal.options import AsJson, Overrides, print_json

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}
_INDENT = 22


def doctor(
    rig: Annotated[str, typer.Argument(help="A TOML rig file, or a preset.")] = "beast-virtual",
    folder: Annotated[Path, typer.Option(help="Where you will record.")] = Path(),
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Check devices, calibration, console and disk. It moves nothing; exit 1 if the rig cannot run."""
    from rig.config.loading import load_settings
    from rig.setup.doctor.checks import examine

    settings, checks, last_part = load_settings(rig, overrides or ()), [], ""
    width = max(shutil.get_terminal_size().columns - _INDENT, 40)
    typer.echo("Checking. The first time, this also compiles the tracker.", err=True)
    for part, finding in examine(settings, folder):
        text = finding.text.replace(" RIG ", f" {rig} ")
        checks.append({"part": part, "status": finding.status, "text": text})
        if not as_json:
            lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
            status = typer.style(f"{finding.status:<9}", fg=_COLOURS[finding.status])
            typer.echo(f"{'' if part == last_part else part:<13}{status}" + f"\n{'':<{_INDENT}}".join(lines))
            last_part = part
    failed = list(dict.fromkeys(check["part"] for check in checks if check["status"] == "failed"))
    if as_json:
        print_json({"can_run": not failed, "checks": checks})
    else:
        typer.echo(f"\nThe rig cannot run. Mend: {', '.join(failed)}." if failed else "\nThe rig can run.")
    raise typer.Exit(1 if failed else 0)
