"""`beastrig fit renewal`."""

import dataclasses
import math
from enum import StrEnum
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import NewModel, Seed, SkipBad, model_path, read_usable, save_fit
from rig.modelling.renewal.sample_command import sample
from rig.terminal.options import AsJson, Scheduler, Workers


class Family(StrEnum):
    NEGATIVE_BINOMIAL = "negative-binomial"
    POISSON = "poisson"
    GEOMETRIC = "geometric"


def renewal(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="[GROUP=]INPUT...", help="Recordings, or CSV tables of bouts."),
    ],
    out: NewModel = None,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The types, or none. Default: bout_type, bout_class or dheading_deg."
        ),
    ] = None,
    family: Annotated[Family, typer.Option(help="Of the intervals.")] = Family.NEGATIVE_BINOMIAL,
    frame_s: Annotated[
        float | None, typer.Option(help="Count intervals in frames this long. Default: from the data.")
    ] = None,
    floor_s: Annotated[
        float | None, typer.Option(help="Count them from here. Default: about the shortest.")
    ] = None,
    features: Annotated[
        str | None, typer.Option(metavar="A,B", help="Choose only from these, or none. Default: all.")
    ] = None,
    pooled: Annotated[bool, typer.Option("--pooled", help="Take no notice of groups.")] = False,
    asymmetric: Annotated[bool, typer.Option("--asymmetric", help="Let left and right differ.")] = False,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fit a forecast of when the next bout comes, and of its type."""
    from rig.jobs.pool import Pool
    from rig.modelling.groups import parse_input
    from rig.modelling.inputs import read_rows
    from rig.modelling.model_file import ModelFile
    from rig.modelling.renewal.fit import Options, fit_renewal_model, read_training
    from rig.terminal.status import progress_bar

    if frame_s is not None and not 1e-4 <= frame_s <= 60:
        raise RigError(f"--frame-s is {frame_s:g}. Give 0.0001 to 60 seconds, such as 0.04.")
    if floor_s is not None and not 0 <= floor_s < math.inf:
        raise RigError(f"--floor-s is {floor_s:g}. Give 0 seconds or more.")
    options = Options(label, family.value, frame_s, floor_s, _features(features), pooled, not asymmetric)
    out = model_path(out, "renewal")
    given = [each for word in inputs for each in parse_input(word)]
    with Pool(workers, scheduler) as pool:
        (bouts, speeds_mm_s, sources), skipped = read_usable(
            given, read_training, lambda each: read_rows(each.path), skip_bad
        )
        with progress_bar("Fitting") as progress:
            model, summary = fit_renewal_model(bouts, speeds_mm_s, options, seed, progress, pool.map)
    file = ModelFile.of("renewal", model, dataclasses.asdict(options), seed, sources, summary)
    save_fit(file, out, as_json, _lines(file.summary), skipped)
    for warning in summary["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)


def _features(text: str | None) -> list[str]:
    from models.renewal.fitting import FEATURES

    names = set(FEATURES) if text is None else {name.strip() for name in text.split(",")} - {"", "none"}
    if strangers := sorted(names - set(FEATURES)):
        raise RigError(f"There is no feature {strangers[0]}. Choose from {', '.join(FEATURES)}.")
    return [name for name in FEATURES if name in names]


def _lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    column, types = summary["type_column"], summary["types"]
    lines = [
        (
            "bouts",
            f"{summary['bouts']:,}, with {summary['intervals']:,} intervals and "
            f"{summary['surveys']:,} surveys of prey",
        ),
        (
            "intervals",
            f"{summary['interval']}, {summary['family']}, in frames of {1000 * summary['frame_s']:.4g} ms "
            f"above {summary['floor_s']:.3g} s",
        ),
        (
            "types",
            f"{len(types)} from {column}{', left and right tied' * summary['symmetric']}"
            if column
            else "none",
        ),
        ("groups", ", ".join(summary["groups"]) or "pooled"),
    ]
    for name in ("interval", "type", "prey"):
        if part := summary[f"{name}_model"]:
            chosen = [feature + " (split)" * (feature in part["split"]) for feature in part["features"]]
            if name == "prey" and summary["prey_by"] == "network":
                chosen = ["the network"]
            lines.append((f"{name} features", ", ".join(chosen) or "none gains enough evidence"))
            scores = part["held_out_loglik_per_bout"]
            shown = [key for key in scores if "," not in key or key.startswith(summary["family"])]
            if shown:
                lines.append(("  held out", "; ".join(f"{key} {scores[key]:.3f}" for key in shown)))
    for reason in dict.fromkeys(summary["unavailable"].values()):
        names = [name for name, own in summary["unavailable"].items() if own == reason]
        lines.append(("not tried", f"{', '.join(names)}: {reason}"))
    return [*lines, ("surprising", f"over {summary['surprising_bits']:.1f} bits")]


COMMANDS = {"fit renewal": renewal, "sample": sample}
