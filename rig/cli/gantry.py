"""`beastrig gantry RIG ...`: finding, homing, zeroing and moving the gantry by hand."""

import cmath
import json
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated

import typer

from rig.errors import RigError
from rig.terminal.options import AsJson, Overrides

if TYPE_CHECKING:
    from rig.devices.manual_machine import ManualMachine

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
Point = tuple[float, float]
Rig = Annotated[str, typer.Argument(help="A TOML rig file, or a preset.")]
At = Annotated[Point, typer.Option(metavar="X Y", help="Where in the arena the camera is, in mm.")]
CENTRE = (0, 0)


@app.callback()
def gantry(context: typer.Context, rig: Rig) -> None:
    """Home, zero or move the gantry, or ask where it is. Ctrl-C stops any move."""
    context.obj = rig


def _connected(context: typer.Context, overrides: Overrides) -> "AbstractContextManager[ManualMachine]":
    from rig.config.loading import load_settings
    from rig.devices.manual_machine import connected

    return connected(load_settings(context.obj, overrides or ()))


@app.command()
def where(context: typer.Context, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Show the controller's state and the position, and why it would not follow. Nothing moves."""
    from rig.devices.machine import reasons_not_to_follow

    with _connected(context, overrides) as machine:
        described = machine.gantry.describe()
        reasons = reasons_not_to_follow(machine.settings, machine.gantry)
    position_mm, why_not = machine.recalled
    if as_json:
        x_mm, y_mm = (None, None) if position_mm is None else (position_mm.real, position_mm.imag)
        typer.echo(json.dumps({"x_mm": x_mm, "y_mm": y_mm, "controller": described, "refusals": reasons}))
        return
    described["position"] = f"unknown: {why_not}" if position_mm is None else machine.format(position_mm)
    for name, value in described.items():
        typer.echo(f"{name:<22}{value}")
    for notice in machine.gantry.take_notices():
        typer.echo(f"Warning: {notice.text}")
    ready = "It will home first, and then follow." if position_mm is None else "It is ready to follow."
    typer.echo("\n".join(["It will not follow:", *reasons]) if reasons else ready)


@app.command()
def home(context: typer.Context, overrides: Overrides = None) -> None:
    """Drive to the home switches, which fixes the position."""
    with _connected(context, overrides) as machine:
        machine.home()
    typer.echo(f"Homed. The gantry is at {machine.format(machine.gantry.position_mm)}.")


@app.command()
def zero(context: typer.Context, at: At = CENTRE, overrides: Overrides = None) -> None:
    """Declare that the camera is over the arena's centre now. Nothing moves."""
    position_mm = _finite(at)
    with _connected(context, overrides) as machine:
        machine.stand_at(position_mm)
    before_mm = machine.recalled.position_mm
    before = "" if before_mm is None else f" Until now this place was {machine.format(before_mm)}."
    typer.echo(f"Zeroed. The gantry is at {machine.format(position_mm)}.{before}")


@app.command()
def move(
    context: typer.Context,
    to: Annotated[Point | None, typer.Option(metavar="X Y", help="A place in the arena, in mm.")] = None,
    by: Annotated[Point | None, typer.Option(metavar="X Y", help="Millimetres right and up.")] = None,
    overrides: Overrides = None,
) -> None:
    """Move within the limits. Until there are limits and a position, only --by works: slowly, up to 25 mm."""
    if (to is None) == (by is None):
        raise RigError("Give either --to X Y or --by X Y, in millimetres.")
    given_mm = _finite(to or by or CENTRE)
    with _connected(context, overrides) as machine:
        (machine.move_by if by else machine.move_to)(given_mm)
    if by and machine.recalled.position_mm is None:
        typer.echo(f"Moved by {machine.format(given_mm)}. The position is not known until you home or zero.")
    else:
        typer.echo(f"The gantry is at {machine.format(machine.gantry.position_mm)}.")


@app.command()
def configure(
    context: typer.Context,
    assignments: Annotated[list[str], typer.Argument(metavar="'$N=VALUE'...", help="In single quotes.")],
    overrides: Overrides = None,
) -> None:
    """Change Grbl's own stored settings, such as '$110=6000'."""
    with _connected(context, overrides) as machine:
        for assignment in assignments:
            machine.configure(assignment)
            typer.echo(f"Stored {assignment}.")


def _finite(point: Point) -> complex:
    x_mm, y_mm = point
    if not (cmath.isfinite(point_mm := complex(x_mm, y_mm)) and abs(point_mm) <= 1e5):
        raise RigError(f"({x_mm}, {y_mm}) is no place for a gantry. Give two numbers, in millimetres.")
    return point_mm
