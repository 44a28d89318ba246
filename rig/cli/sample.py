"""`beastrig sample`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, unused_name


def sample(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from `beastrig fit hmm`.")],
    out: Annotated[
        Path | None, typer.Option(metavar="T.csv", help="The new table. Default: a new name, here.")
    ] = None,
    bouts: Annotated[int, typer.Option(min=1, max=10_000_000, help="How many bouts to draw.")] = 1000,
    animal: Annotated[str, typer.Option(help="Draw from this animal's fit, not the pooled one.")] = "",
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same bouts.")] = 0,
) -> None:
    """Draw a synthetic trajectory from a turn HMM."""
    from rig.cli.status import progress_bar
    from rig.files.tables import write_table
    from rig.modelling.model_file import KINDS, load_model
    from rig.modelling.turns import TurnModel

    out = out or unused_name("sample", ".csv")
    require_new(out)
    file = load_model(model)
    if not isinstance(file.model, TurnModel):
        raise RigError(
            f"{model} is a model of another kind ({KINDS[file.kind].title}), which has no trajectories "
            "to draw. Give one from `beastrig fit hmm`."
        )
    table = file.model.sample(bouts, seed, animal)
    with new_file(out), progress_bar("Writing") as progress:
        write_table(table, out, progress)
    typer.echo(f"Wrote {bouts:,} simulated bouts to {out}")
    if missing := [column for column in ("onset_s", "x_mm", "y_mm") if column not in table]:
        typer.echo(f"It has no {', '.join(missing)}, as the model was fitted without them.", err=True)
