"""`beastrig fit neural-hmm`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import NewModel, Seed, model_path, save_fit
from rig.terminal.options import AsJson, Fps, Scheduler, Workers


def neural_hmm(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="SPIKES.csv...", help="One animal's: a row a frame, a column a neuron."),
    ],
    out: NewModel = None,
    fps: Fps = None,
    left: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The first N neurons are left. Default: by their names."),
    ] = None,
    bouts: Annotated[
        list[Path] | None,
        typer.Option(metavar="INPUT", help="Free swimming, for the time scale and strides; repeatable."),
    ] = None,
    time_factor: Annotated[
        float | None,
        typer.Option(help="Behavioural time over neural time. Default: from --bouts, or else 0.44."),
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fit forward, left and right states to the activity of left and right neurons."""
    from rig.jobs.pool import Pool
    from rig.modelling.inputs import read_bouts
    from rig.modelling.model_file import ModelFile
    from rig.modelling.neural.fit import fit_neural_model, read_spike_tables
    from rig.terminal.status import progress_bar

    if time_factor is not None and not 0.001 <= time_factor <= 1000:
        raise RigError(f"--time-factor cannot be {time_factor:g}. Give 0.001 to 1000, such as 0.44.")
    out = model_path(out, "neural-hmm")
    with Pool(workers, scheduler) as pool, progress_bar("Fitting") as progress:
        frames = read_spike_tables(inputs, fps)
        swimming, swum = read_bouts(bouts) if bouts else (None, [])
        model, summary, sources = fit_neural_model(
            frames, left, swimming, time_factor, seed, progress, pool.map
        )
    settings = {"left": left, "time_factor": time_factor}
    file = ModelFile.of("neural-hmm", model, settings, seed, [*sources, *swum], summary)
    save_fit(file, out, as_json, _lines(file.summary))
    for warning in summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)


def _lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    states = list(summary["shares"])
    lines = [
        ("frames", "{frames:,} at {fps:.4g} a second".format(**summary)),
        ("neurons", "{left:,} left, {right:,} right".format(**summary["neurons"])),
        ("log-likelihood", "{loglik_per_frame:.3f} a frame".format(**summary)),
    ]
    for state, row in zip(states, summary["transitions"], strict=True):
        chances = ", ".join(f"{to} {chance:.3f}" for to, chance in zip(states, row, strict=True))
        lines.append((f"after {state}", chances))
    return [*lines, ("time factor", "{time_factor:.3g} ({time_factor_source})".format(**summary))]


COMMANDS = {"fit neural-hmm": neural_hmm}
