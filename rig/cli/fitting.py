"""What every `beastrig fit` command shares."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.summary import print_json
from rig.files.outputs import new_file, require_new, unused_name

if TYPE_CHECKING:
    from rig.modelling.model_file import ModelFile

Inputs = Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Recordings, or CSV tables of bouts.")]
NewModel = Annotated[
    Path | None, typer.Option("--out", metavar="MODEL", help="The new model file. Default: a new name, here.")
]
Seed = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, help="The same seed and inputs give the same model.")
]


def model_path(out: Path | None, kind: str) -> Path:
    """Call this before fitting, so that no fit is lost to a bad name."""
    out = out or unused_name(kind, ".model.json")
    require_new(out)
    return out


def save_fit(file: "ModelFile", out: Path, as_json: bool, lines: list[tuple[str, str]]) -> None:
    """Write the model, and print its summary: as JSON, or as `lines` of a name and a text."""
    with new_file(out):
        out.write_text(file.to_json(), encoding="utf-8")
    if as_json:
        print_json({"path": str(out), "kind": file.kind, **file.summary})
        return
    typer.echo(f"Wrote {out}")
    width = max((len(name) for name, _ in lines), default=0)
    for name, text in lines:
        typer.echo(f"  {name:<{width}}  {text}")
    typer.echo(f"See it with: beastrig report {out}")
