"""What every `beastrig fit` command shares."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, unused_name
from rig.terminal.output import print_json

if TYPE_CHECKING:
    from rig.modelling.bouts import Bouts
    from rig.modelling.frames import Frames
    from rig.modelling.groups import GroupedInput
    from rig.modelling.model_file import ModelFile, TrainingInput

Input = TypeVar("Input")
Data = TypeVar("Data")

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="INPUT...", help="Recordings, CSV tables of bouts, or folders of them."),
]
NewModel = Annotated[
    Path | None, typer.Option("--out", metavar="MODEL", help="The new model file. Default: a new name, here.")
]
Seed = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, help="The same seed and inputs give the same model.")
]
SkipBad = Annotated[
    bool, typer.Option("--skip-bad", help="Name the inputs that cannot be read, and go on without them.")
]


def read_usable(
    inputs: Sequence[Input],
    read: Callable[[Sequence[Input]], Data],
    check: Callable[[Input], object],
    skip_bad: bool,
) -> tuple[Data, list[str]]:
    """What `read` gives, and why any input was left out. Inputs are checked singly only if it fails."""
    try:
        return read(inputs), []
    except RigError:
        good, causes = [], []
        for each in inputs if len(inputs) > 1 else ():
            try:
                check(each)
                good.append(each)
            except RigError as error:
                causes.append(str(error))
        if not causes:
            raise
    if not (skip_bad and good):
        advice = ["To go on without them, add --skip-bad."] if good else []
        raise RigError(
            "\n  ".join([f"{len(causes)} of {len(inputs)} inputs cannot be read:", *causes, *advice])
        )
    for cause in causes:
        typer.echo(f"Warning: an input is left out. {cause}", err=True)
    return read(good), causes


def usable_bouts(paths: Sequence[Path], skip_bad: bool) -> "tuple[Bouts, list[TrainingInput], list[str]]":
    from rig.files.inputs import data_in, expand
    from rig.modelling.inputs import read_bouts, read_rows

    (bouts, sources), skipped = read_usable(expand(paths, data_in), read_bouts, read_rows, skip_bad)
    return bouts, sources, skipped


def usable_frames(
    inputs: "Sequence[GroupedInput]", fps: float | None, skip_bad: bool
) -> "tuple[Frames, list[str]]":
    from rig.modelling.frames import read_frames

    return read_usable(inputs, lambda some: read_frames(some, fps), lambda one: read_frames([one]), skip_bad)


def model_path(out: Path | None, kind: str) -> Path:
    """Call this before fitting, so that no fit is lost to a bad name."""
    out = out or unused_name(kind, ".model.json")
    require_new(out)
    return out


def save_fit(
    file: "ModelFile", out: Path, as_json: bool, lines: list[tuple[str, str]], skipped: Sequence[str] = ()
) -> None:
    """Write the model, and print its summary: as JSON, or as `lines` of a name and a text."""
    if skipped:
        import msgspec

        file = msgspec.structs.replace(file, summary=file.summary | {"skipped": list(skipped)})
        lines = [*lines, *(("left out", cause) for cause in skipped)]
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
