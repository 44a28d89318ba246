"""`beastrig fit neural-hmm`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Fit, Lines, Seed, fit_command, summary_lines
from rig.terminal.options import Fps


@fit_command("neural-hmm")
def neural_hmm(
    fit: Fit,
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="SPIKES.csv...", help="One animal's: a row a frame, a column a neuron."),
    ],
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
) -> None:
    """Fit forward, left and right states to the activity of left and right neurons.

    A cell is 0 for silent, 1 or a count of spikes for active, and empty if not measured. Fractions are
    refused, so threshold fluorescence first. Sides are read from names such as `left_7` or `R2`, and the rate
    from `time_s`. The columns of behaviour in an export of imaging frames are not neurons. The fit holds 8
    bytes or more for each cell in memory.

    In `--json`, `transitions` are from frame to frame, with rows from forward, left and right, and
    `rescaled_transitions` are across a second of behaviour. `laterality` is each state's mean activity on the
    left less that on the right. `decode` gives the likeliest path as `label`, with `p_forward`, `p_left` and
    `p_right`.
    """
    from rig.modelling.inputs import read_bouts
    from rig.modelling.neural.fit import fit_neural_model, read_spike_tables

    if time_factor is not None and not 0.001 <= time_factor <= 1000:
        raise RigError(f"--time-factor cannot be {time_factor:g}. Give 0.001 to 1000, such as 0.44.")
    with fit.progress_bar("Fitting") as progress:
        frames = read_spike_tables(inputs, fps)
        swimming, swum = read_bouts(bouts) if bouts else (None, [])
        model, summary, spikes = fit_neural_model(
            frames, left, swimming, time_factor, seed, progress, fit.pool.map
        )
    fit.data, fit.sources = frames, [*spikes, *swum]
    file = fit.file_of(model, {"left": left, "time_factor": time_factor}, seed, summary)
    fit.save(file, _lines(file.summary))


def _lines(summary: dict[str, Any]) -> Lines:
    texts = {
        "frames": "{frames:,} at {fps:.4g} a second",
        "neurons": "{neurons[left]:,} left, {neurons[right]:,} right",
        "log-likelihood": "{loglik_per_frame:.3f} a frame",
    }
    for state, row in zip(states := list(summary["shares"]), summary["transitions"], strict=True):
        texts[f"after {state}"] = ", ".join(f"{to} {p:.3f}" for to, p in zip(states, row, strict=True))
    return summary_lines(texts | {"time factor": "{time_factor:.3g} ({time_factor_source})"}, summary)


COMMANDS = {"fit neural-hmm": neural_hmm}
