"""Options that several commands share, and the output that --json asks for."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rig import plugins
from rig.errors import RigError

_LARGEST_PIXEL_MM = 10.0


def _load_plugins(files: list[Path] | None) -> list[Path] | None:
    for file in files or ():
        plugins.load_file(file)
    return files


def _in_millimetres(size: float | None) -> float | None:
    if size is not None and _LARGEST_PIXEL_MM < size < 100 * _LARGEST_PIXEL_MM:
        raise RigError(
            f"No pixel is {size:g} mm wide. If that is in micrometres, give --mm-per-px {size / 1000:g}."
        )
    return size


Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        callback=_load_plugins,
        help="Run this file, for the model, format or other kind that it defines; repeatable.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Headless = Annotated[bool, typer.Option("--headless", help="Open no window.")]
RecordingArgument = Annotated[Path, typer.Argument(metavar="F.h5", help="A recording.")]
NewRecording = Annotated[
    Path | None, typer.Option("--out", metavar="F.h5", help="The new recording. Default: a new name, here.")
]
Fps = Annotated[float | None, typer.Option(help="Frames a second, in place of the file's own times.")]
MmPerPx = Annotated[
    float | None, typer.Option(callback=_in_millimetres, help="The size of a pixel in the arena.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, metavar="N", help="Processes to share the jobs. Default: all cores, if that pays."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this dask scheduler's workers.")
]


def settings_given(**values: object) -> list[str]:
    """Options as overrides: run__seed=3 gives "run.seed=3", and None gives nothing."""
    return [f"{name.replace('__', '.')}={value}" for name, value in values.items() if value is not None]


def print_json(result: dict[str, Any]) -> None:
    """Print the one JSON object that --json asks for."""
    typer.echo(json.dumps(result, allow_nan=False))
