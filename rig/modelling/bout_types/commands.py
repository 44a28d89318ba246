"""`beastrig fit bout-types`, and `beastrig rename` for the classes that it finds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.errors import RigError
from rig.modelling.fit_command import Fit, Inputs, Lines, NewModel, Seed, SkipBad, as_rig_error, fit_command
from rig.terminal.options import AsJson

if TYPE_CHECKING:
    from models.bout_types.model import BoutTypes

KIND = "bout-types"


@fit_command(KIND)
def bout_types(
    fit: Fit,
    inputs: Inputs,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Learn your own classes from this column; `correction` has those made in review. "
            "Repeatable: the first with a label counts.",
        ),
    ] = None,
    classes: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=26,
            help="Divide the map into this many, by density alone. Default: as many as it shows.",
        ),
    ] = None,
    embed: Annotated[int, typer.Option(min=200, help="The most bouts that t-SNE maps.")] = 20_000,
    seed: Seed = 0,
    skip_bad: SkipBad = False,
) -> None:
    """Find classes of bouts from their postures and split them into types, or learn your own classes.

    A map needs at least 200 bouts with a measured tail, from recordings or their exported `postures`. The
    paper's e0 to e9, j1, j2 and p1 to p4 are `exploratory_0`, `j_turn_1`, `pursuit_1` and so on; numbers rise
    with the turn first. `--classes` may split a large class before it parts two small ones, so ask for more
    and merge them with `rename`. `decode` also gives each complete hunt's `hunt_number`, `hunt_position` and
    `hunt_outcome`.

    With `--labels`, the labels are corrections made in review, a column of a table of bouts or postures, or a
    table with `onset_s` or `onset_frame` named just after its recording (one named like fish07.labels.csv is
    found beside fish07.h5). It takes 2 to 64 classes of at least 5 bouts. Classes named `j_turn`, `pursuit`,
    `abort` and `strike` take those parts in hunts. `--json` has `accuracy`, `chance`, `by_class` and
    `confusion` under `other_animals`, or under `same_animals` if there is only one.
    """
    if labels:
        from rig.modelling.bout_types.lab_fit import fit_lab_classes

        if classes:
            raise RigError("--classes divides a map, and a fit with --labels makes none. Leave one out.")
        return fit_lab_classes(fit, inputs, labels, seed, skip_bad)

    from models.bout_types.fit import fit_bout_types
    from rig.modelling.bout_types.model import BoutTypeModel, fitted_turns

    bouts = fit.read_bouts(inputs, skip_bad)
    bouts.require(["posture_deg", *filter(bouts.has, ["dheading_deg"])], "a fit of bout types")
    kinematics = {name: bouts.numbers(name) for name in ("distance_mm", "interbout_s")}
    kinematics["duration_s"] = bouts.numbers("offset_s") - bouts.numbers("onset_s")
    with as_rig_error(), fit.progress_bar("Mapping bouts") as progress:
        found = fit_bout_types(
            bouts["posture_deg"],
            fitted_turns(bouts),
            classes=classes,
            embedded=embed,
            seed=seed,
            kinematics=kinematics,
            on_step=progress,
            map_jobs=fit.pool.map,
        )

    summary: dict[str, Any] = {"bouts": len(bouts), "usable": found.usable, "embedded": found.embedded}
    summary |= {"agreement": found.agreement, "uses_eyes": found.model.uses_eyes, **_summary(found.model)}
    lines = [
        ("bouts", f"{len(bouts):,}, of which {found.usable:,} were usable and {found.embedded:,} mapped"),
        ("classifier", f"agrees with the map on {found.agreement:.1%} of held-out bouts"),
        *_lines(found.model),
    ]
    if not found.model.uses_eyes:
        lines.append(("note", "Most bouts have no eye angles, so the classes come from the tail alone."))
    if classes and len(found.model.clusters) < classes:
        lines.append(("note", f"The map shows fewer than {classes} classes. More bouts may show more."))
    settings = {"classes": classes, "embed": embed}
    fit.save(fit.file_of(BoutTypeModel(found.model, escapes=True), settings, seed, summary), lines)


def rename(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model of bout types.")],
    changes: Annotated[list[str], typer.Argument(metavar="OLD=NEW...", help="Classes and their new names.")],
    out: NewModel = None,
    as_json: AsJson = False,
) -> None:
    """Rename the classes of a bout-type model. Giving two classes one name merges them.

    Merged classes keep their types apart. A class keeps its part in hunts under any name.
    """
    import msgspec

    from rig.modelling.bout_types.model import BoutTypeModel
    from rig.modelling.model_file import load_model

    fit, file = Fit(KIND, out, as_json), load_model(model)
    if file.kind != KIND:
        raise RigError(
            f"{model} is a {file.kind} model. Only one from `fit bout-types` has classes to rename."
        )
    if not isinstance(file.model, BoutTypeModel):
        raise RigError(f"The classes of {model} are named by its labels. Change those, and fit it again.")
    names: dict[str, str] = {}
    for change in changes:
        old, equals, new = change.partition("=")
        if not equals or old in names:
            raise RigError(f"Cannot use {change!r}. Name each class once, as in class_a=slow_swim.")
        names[old] = new
    with as_rig_error(f"Cannot rename the classes of {model}: ", "."):
        types = file.model.types.renamed(names)
    renamed = msgspec.structs.replace(file.model, types=types)
    file = msgspec.structs.replace(file, model=renamed, summary=file.summary | _summary(types))
    fit.save(file, _lines(types))


def _summary(types: "BoutTypes") -> dict[str, Any]:
    classes = dict.fromkeys(types.class_names, 0)
    for cluster, each in types.types:
        classes[cluster.name] += each.bouts
    counts = {name: each.bouts for name, (_, each) in zip(types.type_names, types.types, strict=True)}
    return {"classes": classes, "types": counts}


def _lines(types: "BoutTypes") -> Lines:
    classes, count = _summary(types)["classes"], len(types.types)
    lines = [("types", f"{count}, or {2 * count} with their sides")]
    for name, bouts in classes.items():
        parts = sum(cluster.name == name for cluster, _ in types.types)
        share = bouts / max(sum(classes.values()), 1)
        lines.append((name, f"{bouts:,} bouts ({share:.1%}) in {parts} type{'s' * (parts > 1)}"))
    return lines


COMMANDS = {"fit bout-types": bout_types, "rename": rename}
