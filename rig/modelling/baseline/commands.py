"""`beastrig fit smap`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Columns, Fit, SkipBad, fit_command, summary_lines
from rig.terminal.options import Fps

_SUMMARY = {
    "frames": "{frames:,} at {fps:.4g} fps, {frames_missing:,} missing, {moving_s:,.1f} s of movement",
    "library": "{library_size:,} points in {components} modes, E = {lags}, theta = {theta:g}",
    "held out": "error {error:.4g}, where assuming no change gives {constant_error:.4g}",
    "alarm": "at a smoothed error of {alarm_level:.4g}",
}


@fit_command("smap")
def smap(
    fit: Fit,
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recordings, or CSV tables with a row for each frame."),
    ],
    fps: Fps = None,
    columns: Columns = None,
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
) -> None:
    """Keep a library of usual movement, to measure by prediction error how far other movement departs.

    It predicts a fish's tail angles, a mouse's aligned crop, or the numeric columns of any table, and never
    across a gap.

    `decode` gives `departure` and its `label`, which is `alarm` from 1 up. `error` is the RMS miss in the
    columns' units, `constant_error` that of assuming no change, and `region_1_error` to `region_5_error` the
    miss in each fifth of the body, front to back. A worm, whose columns begin `a1`, `a2`, `a3`, also gets the
    paper's `motion`. With `decoders.baseline_s` the live label is `learning` for that long, and until the
    animal has moved; each lane learns its own.
    """
    from rig.modelling.baseline.fit import BaselineOptions, fit_library

    if theta is not None and not 0 <= theta <= 50:
        raise RigError(f"--theta cannot be {theta:g}. Give 0 to 50, or leave it out.")
    if library_s is not None and not library_s > 0:
        raise RigError(f"--library-s cannot be {library_s:g}. Give the seconds of baseline, such as 60.")
    if tune and (lags, theta) != (None, None):
        raise RigError("--tune chooses --lags and --theta. Give it, or them.")
    options = BaselineOptions(lags, theta, tune, components, library_size, library_s, eigenworms)
    frames = fit.read_frames(inputs, fps, skip_bad)
    file = fit_library(frames, columns or [], options, fit.pool.map)
    fit.save(file, summary_lines(_SUMMARY, file.summary, file.features))


COMMANDS = {"fit smap": smap}
