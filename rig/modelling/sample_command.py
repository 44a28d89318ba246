"""`beastrig sample`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, unused_name
from rig.terminal.options import Plugins


def sample(
    model: Annotated[
        Path,
        typer.Argument(metavar="MODEL", help="A model from `beastrig fit hmm`, `neural-hmm` or `renewal`."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="T.csv", help="The new table. Default: a new name, here.")
    ] = None,
    bouts: Annotated[int, typer.Option(min=1, max=10_000_000, help="How many bouts to draw.")] = 1000,
    animal: Annotated[str, typer.Option(help="Draw from this animal's fit, not the pooled one.")] = "",
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same bouts.")] = 0,
    group: Annotated[
        str, typer.Option(help="Renewal: draw a fish of this group. Default: one of each.")
    ] = "",
    poses: Annotated[
        Path | None, typer.Option(metavar="P.csv", help="Renewal: also write its poses, for virtual.swim.")
    ] = None,
    plugin: Plugins = None,
) -> None:
    """Draw a synthetic trajectory from a model."""
    from rig.files.tables import write_table
    from rig.modelling.kinds import SampleRequest, model_kind, model_kinds
    from rig.modelling.model_file import load_model
    from rig.terminal.status import progress_bar

    out = out or unused_name("sample", ".csv")
    require_new(out)
    file = load_model(model)
    if not (kind := model_kind(file.kind)).can_sample:
        able = (f"`beastrig fit {name}`" for name, each in model_kinds().items() if each.can_sample)
        raise RigError(
            f"{model} is a model of another kind ({kind.title}), which has no trajectories to draw. "
            f"Give one from {' or '.join(able)}."
        )
    if poses:
        require_new(poses)
        if poses.resolve() == out.resolve():
            raise RigError(f"--out and --poses both name {out}. Give each a file of its own.")
    table = kind.sample(file.model, SampleRequest(bouts, seed, animal, group, poses is not None))
    with new_file(out), progress_bar("Writing") as progress:
        write_table(table, out, progress)
    typer.echo(f"Wrote {len(table):,} simulated bouts to {out}")
    if missing := [column for column in ("onset_s", "x_mm", "y_mm") if column not in table]:
        typer.echo(f"It has no {', '.join(missing)}, as the model was fitted without them.", err=True)
    if poses:
        with progress_bar("Posing") as progress:
            table = kind.sample_poses(table, seed, progress)
        with new_file(poses), progress_bar("Writing") as progress:
            write_table(table, poses, progress)
        typer.echo(f"Wrote their poses. Swim them with: beastrig run --set virtual.swim={poses}")
