"""`beastrig fit bass`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Fit, Inputs, Lines, Seed, SkipBad, as_rig_error, fit_command

_MOTIFS_SHOWN = 12
_SCAN_S_A_BOUT = 5e-4  # at least, over all the kinds of noise


@fit_command("bass")
def bass(
    fit: Fit,
    inputs: Inputs,
    features: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...", help="The columns that tell letters apart. Default: the paper's six."
        ),
    ] = None,
    letters: Annotated[
        int | None, typer.Option(min=2, max=26, help="How many to fit. Default: 7, or fewer for few bouts.")
    ] = None,
    mixture: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Take the letters from this table of Gaussians.")
    ] = None,
    alphabet: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Take another model's labels as the letters.")
    ] = None,
    pattern_noise: Annotated[
        float | None,
        typer.Option(help="The chance that a motif's letter is dropped or doubled. Default: 0.1."),
    ] = None,
    deletion_share: Annotated[
        float | None, typer.Option(help="The share of pattern noise that drops a letter. Default: 0.2.")
    ] = None,
    choose_noise: Annotated[
        bool,
        typer.Option(
            "--choose-noise", help="Choose both on held-out bouts. It takes 13 more fits, and resumes."
        ),
    ] = False,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
) -> None:
    """Find motifs: sequences of bouts that recur. Also takes a table of likelihoods q0, q1...

    The six features are `abs_dheading_deg`, `speed_mm_s`, `summed_tail_angle` and `tail_pc1` to `tail_pc3`; a
    bout that lacks some is judged on the rest. A table's own tail columns are on another scale, so a model
    fitted to them refuses recordings, and the reverse. A `--mixture` table has a row for each Gaussian, with
    `mean_0`..., `cov_00`..., and optionally `letter` and `weight_GROUP`. Letters that resemble the paper's
    take its names: `f` and `F` for slow and fast forward swims, `t`, `T` and `L` for growing turns, `b` for
    bursts and `O` for the largest.

    `decode` gives the likeliest segmentation: `label`, `letter`, `segment` and `position`. Live, `motif` is
    the one most likely under way, or a single letter with `position` -1. `motif_final` comes once no later
    bout can change it, typically 11 bouts later and after 200 at most.

    In `--json`, `motifs` lists every entry with its `probability`, expected `copies`, `coverage` of the
    bouts, and a test against a first-order Markov chain. `absolute_free_energy_per_bout` is minus the
    training bouts' log-likelihood in nats. `relative_free_energy_per_bout` is that less the same for
    independent letters, so below 0 is structure. `free_energy_per_bout` is the absolute one for a table of
    likelihoods, and otherwise the relative one.
    """
    if alphabet and (mixture or features is not None or letters):
        raise RigError("--alphabet brings its own letters. Leave out --mixture, --features and --letters.")
    if mixture and letters:
        raise RigError("--mixture brings its own letters. Leave out --letters.")
    if choose_noise and (pattern_noise is not None or deletion_share is not None):
        raise RigError("--choose-noise sets --pattern-noise and --deletion-share. Give it, or them.")
    columns = None if features is None else [name.strip().lower() for name in features.split(",")]
    if columns and (not all(columns) or len(set(columns)) < len(columns)):
        raise RigError("--features takes column names with commas between, each once: --features y1,y2")

    from models.bass.dictionary import PatternNoise
    from rig.modelling.motifs.fit import (
        PAPER_NOISE,
        fit_letters,
        fit_motifs,
        measured_bouts,
        model_letters,
        read_mixture,
        scan_noise,
        summarise,
        table_letters,
    )
    from rig.modelling.motifs.letters import Letters

    rate = PAPER_NOISE.rate if pattern_noise is None else pattern_noise
    share = PAPER_NOISE.deletion_share if deletion_share is None else deletion_share
    with as_rig_error("The ", ". Check --pattern-noise and --deletion-share."):
        noise = PatternNoise(rate, share)
    given: Letters | None = None
    if alphabet:
        given = model_letters(alphabet)
    elif mixture:
        given = read_mixture(mixture, columns)
    bouts = fit.read_bouts(inputs, skip_bad)
    if not (given or columns) and (given := table_letters(bouts)) and letters:
        raise RigError(f"{bouts.name} brings its own letters, q0, q1... Leave out --letters.")
    chosen = given or fit_letters(bouts, columns, letters, seed, fit.pool.map)
    bouts, trials = measured_bouts(chosen, bouts), []
    if choose_noise:
        fit.pool.expect(len(bouts) * _SCAN_S_A_BOUT)
        with fit.progress_bar("Trying pattern noise") as progress:
            trials = scan_noise(chosen, bouts, seed, fit.checkpoint, progress, fit.pool.map)
        noise = trials[0].noise
    fit.pool.close()  # the last fit takes one process, and long
    with fit.progress_bar("Growing the dictionary, round") as progress:
        model = fit_motifs(chosen, bouts, noise, seed, progress)
    summary = summarise(model, bouts, trials)
    settings = {
        "letters": len(chosen.names),
        "mixture": mixture,
        "alphabet": alphabet,
        "pattern_noise": noise.rate,
        "deletion_share": noise.deletion_share,
        "choose_noise": choose_noise,
    }
    fit.save(fit.file_of(model, settings, seed, summary), _lines(summary))
    if choose_noise:
        fit.checkpoint.unlink(missing_ok=True)


def _lines(summary: dict[str, Any]) -> Lines:
    motifs = [motif for motif in summary["motifs"] if len(motif["symbols"]) > 1]
    found = f"{len(motifs)}, which cover {summary['motif_coverage']:.0%} of the bouts"
    lines = [
        ("bouts", f"{summary['bouts']:,}"),
        ("sequences", f"{summary['sequences']:,}"),
        ("letters", ", ".join(summary["letters"])),
        ("pattern noise", f"{summary['pattern_noise']:g}, with deletion share {summary['deletion_share']:g}"),
        ("motifs", found if motifs else "none beyond chance; most take thousands of bouts to show"),
    ]
    if motifs:
        lines.append(("commonest", ", ".join(motif["name"] for motif in motifs[:_MOTIFS_SHOWN])))
    energy = (
        f"{summary['relative_free_energy_per_bout']:.4f} a bout, relative to independent letters "
        f"(a Markov chain: {summary['markov_relative_free_energy_per_bout']:.4f})"
    )
    if (absolute := summary["absolute_free_energy_per_bout"]) is not None:
        energy += f"; absolute {absolute:.4f}"
    return [*lines, ("free energy", energy)]


COMMANDS = {"fit bass": bass}
