"""`beastrig fit arhmm`."""

from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Columns, Fit, Lines, Seed, SkipBad, fit_command, summary_lines
from rig.terminal.options import Fps


@fit_command("arhmm")
def arhmm(
    fit: Fit,
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="[GROUP=]INPUT...", help="Recordings, or CSV tables with a row for each frame."
        ),
    ],
    fps: Fps = None,
    columns: Columns = None,
    states: Annotated[int, typer.Option(min=1, max=100, help="The most syllables that it may find.")] = 100,
    lags: Annotated[int, typer.Option(min=1, max=12, help="Frames that predict the next.")] = 3,
    components: Annotated[int, typer.Option(min=1, max=30, help="Principal components to keep.")] = 10,
    sweeps: Annotated[int, typer.Option(min=5, help="Rounds of Gibbs sampling.")] = 100,
    kappa: Annotated[
        float | None, typer.Option(help="Stickiness. Default: what matches the changepoints' durations.")
    ] = None,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
) -> None:
    """Cut movement into syllables. An interrupted fit resumes when the same command is given again.

    It reads a mouse's aligned crops, imported MoSeq scores, a fish's tail and eye angles, or the numeric
    columns of any table. Only crops and angles can run live. Give columns comparable units if there are more
    of them than components. A frame with a feature missing is labelled `unknown`, and a dropped frame starts
    a new sequence. Syllables are numbered from 0, from the one with most frames.

    `--json` has `states`, `usage`, `duration_ms`, `changepoint_duration_ms`, `kappa`, `lag_relevance`,
    `held_out_loglik_per_frame` and `entropy_rate_bits`, among others. `kappa_scan` shows how long the
    syllables are at each kappa. `report RECORDING --model FILE` plays crowd movies of the 40 most used.
    """
    from rig.modelling.syllables.fit import FitOptions, fit_syllables

    if kappa is not None and not 0 <= kappa <= 1e15:
        raise RigError(f"--kappa cannot be {kappa:g}. Give 0 to 1e15, or leave it out to have it chosen.")
    settings = FitOptions(states, lags, components, sweeps, kappa)
    frames = fit.read_frames(inputs, fps, skip_bad)
    file = fit_syllables(frames, columns or [], settings, seed, fit.checkpoint, fit.pool.map)
    fit.save(file, _lines(file.summary, file.features))
    fit.checkpoint.unlink(missing_ok=True)


def _lines(summary: dict[str, Any], features: list[str]) -> Lines:
    texts = {
        "frames": "{frames:,} at {fps:.4g} fps, {frames_missing:,} missing",
        "components": "{components}, with {explained_variance:.0%} of the variance",
        "syllables": "{states}, lasting {duration_ms:.0f} ms on average",
        "kappa": "{kappa:g}",
    }
    if summary["changepoint_duration_ms"]:
        texts["changepoints"] = "{changepoint_duration_ms:.0f} ms apart on average"
    lines = summary_lines(texts, summary, features)
    if scores := summary["held_out_loglik_per_frame"]:
        ranked = sorted(scores, key=scores.get, reverse=True)
        lines.append(("held out", ", ".join(f"{name} {scores[name]:.2f}" for name in ranked) + " a frame"))
    return lines


COMMANDS = {"fit arhmm": arhmm}
