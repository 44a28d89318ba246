"""`beastrig sample`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, unused_name

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.renewal.model import RenewalModel

_MOST_BOUTS_AS_POSES = 20_000  # each takes some 70 rows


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
) -> None:
    """Draw a synthetic trajectory from a model."""
    from rig.modelling.kinds import model_kind
    from rig.modelling.model_file import load_model

    out = out or unused_name("sample", ".csv")
    require_new(out)
    file = load_model(model)
    if file.kind == "renewal":
        if animal:
            raise RigError("A renewal process is fitted to groups, not animals. Use --group, not --animal.")
        if poses:
            _check_poses(poses, out, bouts, [] if group else file.model.groups)
        table = _fish_among_prey(file.model, bouts, seed, group)
    elif file.kind not in ("hmm", "neural-hmm"):
        raise RigError(
            f"{model} is a model of another kind ({model_kind(file.kind).title}), which has no trajectories "
            "to draw. Give one from `beastrig fit hmm`, `neural-hmm` or `renewal`."
        )
    elif group or poses:
        raise RigError("--group and --poses are for a model from `beastrig fit renewal`. Leave them out.")
    else:
        table = file.model.sample(bouts, seed, animal)
    _write(table, out)
    typer.echo(f"Wrote {len(table):,} simulated bouts to {out}")
    if missing := [column for column in ("onset_s", "x_mm", "y_mm") if column not in table]:
        typer.echo(f"It has no {', '.join(missing)}, as the model was fitted without them.", err=True)
    if poses:
        _write_poses(table, seed, poses)


def _check_poses(poses: Path, out: Path, bouts: int, groups: list[str]) -> None:
    require_new(poses)
    if poses.resolve() == out.resolve():
        raise RigError(f"--out and --poses both name {out}. Give each a file of its own.")
    if groups:
        raise RigError(f"The virtual rig swims one fish. Choose it with --group: {', '.join(groups)}.")
    if bouts > _MOST_BOUTS_AS_POSES:
        raise RigError(f"--poses takes at most {_MOST_BOUTS_AS_POSES:,} bouts. Lower --bouts.")


def _fish_among_prey(model: "RenewalModel", bouts: int, seed: int, group: str) -> "pd.DataFrame":
    import pandas as pd

    from rig.terminal.status import progress_bar

    tables = []
    for number, name in enumerate([group] if group else model.groups or [""]):
        with progress_bar(f"Simulating {name}".strip()) as progress:
            tables.append(model.sample(bouts, seed, name, progress))
        tables[-1].insert(0, "animal", number)
    return pd.concat(tables, ignore_index=True)


def _write_poses(bouts: "pd.DataFrame", seed: int, path: Path) -> None:
    from rig.modelling.renewal.poses import poses_of
    from rig.terminal.status import progress_bar

    with progress_bar("Posing") as progress:
        poses = poses_of(bouts, seed, progress)
    _write(poses, path)
    typer.echo(f"Wrote their poses. Swim them with: beastrig run --set virtual.swim={path}")


def _write(table: "pd.DataFrame", path: Path) -> None:
    from rig.files.tables import write_table
    from rig.terminal.status import progress_bar

    with new_file(path), progress_bar("Writing") as progress:
        write_table(table, path, progress)
