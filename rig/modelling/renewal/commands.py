"""`beastrig fit renewal`."""

import math
from enum import StrEnum
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Fit, Lines, Seed, SkipBad, fit_command, read_usable, summary_lines


class Family(StrEnum):
    """The distributions that the intervals may have."""

    NEGATIVE_BINOMIAL = "negative-binomial"
    POISSON = "poisson"
    GEOMETRIC = "geometric"


@fit_command("renewal")
def renewal(
    fit: Fit,
    inputs: Annotated[
        list[str], typer.Argument(metavar="[GROUP=]INPUT...", help="Recordings, or CSV tables of bouts.")
    ],
    label: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The types, such as swim_class, or none. Default: bout_type, bout_class or dheading_deg.",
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
) -> None:
    """Fit a forecast of when the next bout comes, and of its type.

    An interval is the rest before a bout (`interbout_s`, or `onset_s` and `offset_s`), or failing that the
    time from onset to onset. It needs at least 20, and under 500 bring a warning. Types whose names end in
    left and right share mirrored weights. Only a recording has prey. Set `animal.in_tank_s` if the fish went
    in before the run.

    The features are `previous_type`, `type_2_back`, `interval` (the bout's own, for its type),
    `previous_interval`, `interval_2_back`, `interval_3_back`, `hunt_dwell` and `explore_dwell` (such bouts in
    a row just before), `time_in_tank`, `prey_position`, `prey_size`, `prey_forward_velocity` and
    `prey_outward_velocity`. They are chosen on at most 100,000 bouts, and on fewer with over 12 types.

    `decode` gives the likeliest type as `label`, `expected_interval_s`, and `surprise_bits` with its parts
    for the interval and the type. A bout is `surprising` beyond what one training bout in a hundred reached.
    In `--json`, `interval_model`, `type_model` and `prey_model` each have the chosen `features`, those
    `split` by group, each candidate's `evidence` and `held_out_loglik_per_bout`. The weights and their errors
    are in the model file, under `model.process`.
    """
    from rig.modelling.inputs import parse_inputs, read_rows
    from rig.modelling.renewal.fit import Options, fit_renewal_model, read_training

    if frame_s is not None and not 1e-4 <= frame_s <= 60:
        raise RigError(f"--frame-s is {frame_s:g}. Give 0.0001 to 60 seconds, such as 0.04.")
    if floor_s is not None and not 0 <= floor_s < math.inf:
        raise RigError(f"--floor-s is {floor_s:g}. Give 0 seconds or more.")
    options = Options(label, family.value, frame_s, floor_s, _features(features), pooled, not asymmetric)
    (bouts, speeds_mm_s, fit.sources), fit.skipped = read_usable(
        parse_inputs(inputs),
        lambda given: read_training(given, fit.keep_faulty),
        lambda each: read_rows(each.path),
        skip_bad,
    )
    fit.data = bouts
    with fit.progress_bar("Fitting") as progress:
        model, summary = fit_renewal_model(bouts, speeds_mm_s, options, seed, progress, fit.pool.map)
    file = fit.file_of(model, options._asdict(), seed, summary)
    fit.save(file, _lines(file.summary))


def _features(text: str | None) -> list[str]:
    from models.renewal.fitting import FEATURES

    names = set(FEATURES) if text is None else {name.strip() for name in text.split(",")} - {"", "none"}
    if strangers := sorted(names - set(FEATURES)):
        raise RigError(f"There is no feature {strangers[0]}. Choose from {', '.join(FEATURES)}.")
    return [name for name in FEATURES if name in names]


def _lines(summary: dict[str, Any]) -> Lines:
    column, tied = summary["type_column"], ", left and right tied" * summary["symmetric"]
    finer = summary.get("finer_types")
    texts = {
        "bouts": "{bouts:,}, with {intervals:,} intervals and {surveys:,} surveys of prey",
        "intervals": "{interval}, {family}, in frames of {frame_ms:.4g} ms above {floor_s:.3g} s",
    }
    lines = [
        *summary_lines(texts, summary | {"frame_ms": 1000 * summary["frame_s"]}),
        ("types", f"{len(summary['types'])} from {column}{tied}" if column else "none"),
        *[("", f"for finer types that need no eyes, add --label {finer}")] * bool(finer),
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


COMMANDS = {"fit renewal": renewal}
