"""`beastrig fit smap`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import NewModel, SkipBad, model_path, save_fit, usable_frames
from rig.terminal.options import AsJson, Fps, Scheduler, Workers


def smap(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recordings, or CSV tables with a row for each frame."),
    ],
    out: NewModel = None,
    fps: Fps = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME", help="Fit this column; repeatable. Default: all numbers."),
    ] = None,
    library_s: Annotated[
        float | None, typer.Option(metavar="S", help="Use only each animal's first seconds. Default: all.")
    ] = None,
    lags: Annotated[
        int | None, typer.Option(min=1, max=12, help="Frames that predict the next: E. Default: 5.")
    ] = None,
    theta: Annotated[float | None, typer.Option(help="How much nearer points count. Default: 2.")] = None,
    tune: Annotated[bool, typer.Option("--tune", help="Take the E and theta that predict best.")] = False,
    components: Annotated[
        int | None, typer.Option(min=1, max=30, help="The most modes. Default: 4 of a fish, else 10.")
    ] = None,
    library_size: Annotated[
        int | None,
        typer.Option(min=50, max=20_000, help="The most points. Default: 1000, or 3000 of a plain table."),
    ] = None,
    eigenworms: Annotated[
        Path | None, typer.Option(metavar="BASIS.csv", help="A worm's modes, for errors along its body.")
    ] = None,
    skip_bad: SkipBad = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Keep a library of usual movement, to measure by prediction error how far other movement departs."""
    from rig.files.inputs import data_in, expand
    from rig.jobs.pool import Pool
    from rig.modelling.baseline.fit import BaselineOptions, fit_library
    from rig.modelling.groups import GroupedInput
    from rig.terminal.status import progress_bar

    if theta is not None and not 0 <= theta <= 50:
        raise RigError(f"--theta cannot be {theta:g}. Give 0 to 50, or leave it out.")
    if library_s is not None and not library_s > 0:
        raise RigError(f"--library-s cannot be {library_s:g}. Give the seconds of baseline, such as 60.")
    if tune and (lags, theta) != (None, None):
        raise RigError("--tune chooses --lags and --theta. Give it, or them.")
    out = model_path(out, "smap")
    options = BaselineOptions(lags, theta, tune, components, library_size, library_s, eigenworms)
    names = list(dict.fromkeys(name.lower() for name in columns or ()))
    with Pool(workers, scheduler) as pool:
        frames, skipped = usable_frames(
            [GroupedInput(path, "") for path in expand(inputs, data_in)], fps, skip_bad
        )
        file = fit_library(frames, names, options, progress_bar, pool.map)
    save_fit(file, out, as_json, _lines(file.summary, file.features), skipped)
    for warning in file.summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)


def _lines(summary: dict[str, Any], features: list[str]) -> list[tuple[str, str]]:
    texts = {
        "frames": "{frames:,} at {fps:.4g} fps, {frames_missing:,} missing, {moving_s:,.1f} s of movement",
        "library": "{library_size:,} points in {components} modes, E = {lags}, theta = {theta:g}",
        "held out": "error {error:.4g}, where assuming no change gives {constant_error:.4g}",
        "alarm": "at a smoothed error of {alarm_level:.4g}",
    }
    shown = features if len(features) <= 12 else [*features[:3], "...", features[-1]]
    return [("features", ", ".join(shown)), *((name, text.format(**summary)) for name, text in texts.items())]


COMMANDS = {"fit smap": smap}
