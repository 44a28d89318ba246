"""`beastrig fit arhmm`."""

from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import NewModel, Seed, SkipBad, model_path, save_fit, usable_frames
from rig.terminal.options import AsJson, Fps, Scheduler, Workers


def arhmm(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="[GROUP=]INPUT...", help="Recordings, or CSV tables with a row for each frame."
        ),
    ],
    out: NewModel = None,
    fps: Fps = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME", help="Fit this column; repeatable. Default: all numbers."),
    ] = None,
    states: Annotated[int, typer.Option(min=1, max=100, help="The most syllables that it may find.")] = 100,
    lags: Annotated[int, typer.Option(min=1, max=12, help="Frames that predict the next.")] = 3,
    components: Annotated[int, typer.Option(min=1, max=30, help="Principal components to keep.")] = 10,
    sweeps: Annotated[int, typer.Option(min=5, help="Rounds of Gibbs sampling.")] = 100,
    kappa: Annotated[
        float | None, typer.Option(help="Stickiness. Default: what matches the changepoints' durations.")
    ] = None,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Cut movement into syllables. An interrupted fit resumes when the same command is given again."""
    from rig.jobs.pool import Pool
    from rig.modelling.groups import parse_input
    from rig.modelling.syllables.fit import SyllableSettings, fit_syllables
    from rig.terminal.status import progress_bar

    if kappa is not None and not 0 <= kappa <= 1e15:
        raise RigError(f"--kappa cannot be {kappa:g}. Give 0 to 1e15, or leave it out to have it chosen.")
    out = model_path(out, "arhmm")
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    settings = SyllableSettings(states, lags, components, sweeps, kappa)
    names = list(dict.fromkeys(name.lower() for name in columns or ()))
    with Pool(workers, scheduler) as pool:
        frames, skipped = usable_frames(
            [each for word in inputs for each in parse_input(word)], fps, skip_bad
        )
        file = fit_syllables(frames, names, settings, seed, checkpoint, progress_bar, pool.map)
    save_fit(file, out, as_json, _lines(file.summary, file.features), skipped)
    checkpoint.unlink(missing_ok=True)
    for warning in file.summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)


def _lines(summary: dict[str, Any], features: list[str]) -> list[tuple[str, str]]:
    texts = {
        "frames": "{frames:,} at {fps:.4g} fps, {frames_missing:,} missing",
        "components": "{components}, with {explained_variance:.0%} of the variance",
        "syllables": "{states}, lasting {duration_ms:.0f} ms on average",
        "kappa": "{kappa:g}",
    }
    if summary["changepoint_duration_ms"]:
        texts["changepoints"] = "{changepoint_duration_ms:.0f} ms apart on average"
    shown = features if len(features) <= 12 else [*features[:3], "...", features[-1]]
    lines = [
        ("features", ", ".join(shown)),
        *((name, text.format(**summary)) for name, text in texts.items()),
    ]
    if scores := summary["held_out_loglik_per_frame"]:
        ranked = sorted(scores, key=scores.get, reverse=True)
        lines.append(("held out", ", ".join(f"{name} {scores[name]:.2f}" for name in ranked) + " a frame"))
    return lines


COMMANDS = {"fit arhmm": arhmm}
