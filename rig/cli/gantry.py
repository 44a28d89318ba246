"""`beastrig gantry RIG ...`: finding, homing, zeroing and moving the gantry by hand."""

import cmath
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from rig.errors import RigError
from rig.terminal.options import AsJson, Overrides

if TYPE_CHECKING:
    from rig.config.settings import RigSettings
    from rig.devices.machine import Machine

# Without a position or limits nothing but the operator's eye guards the move.
LONGEST_BLIND_MOVE_MM = 25.0
BLIND_SPEED_MM_S = 20.0

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
Point = tuple[float, float]


class Session(NamedTuple):
    settings: "RigSettings"
    machine: "Machine"


@app.callback()
def gantry(
    context: typer.Context, rig: Annotated[str, typer.Argument(help="A TOML rig file, or a preset.")]
) -> None:
    """Home, zero or move the gantry, or ask where it is. Ctrl-C stops any move."""
    context.obj = rig


@contextmanager
def _connected(rig: str, overrides: list[str] | None) -> Iterator[Session]:
    from drivers.clock import SimulatedClock, WallClock
    from rig.config.loading import load_settings
    from rig.devices.machine import Machine
    from rig.system.signals import stop_on_signals

    settings = load_settings(rig, overrides or ())
    if not settings.gantry_driver.is_controller:
        raise RigError(
            f"This command is for the grbl and clearcore drivers, but gantry.driver is "
            f"{settings.gantry.driver}. To rehearse, use the preset beast-emulated."
        )
    clock = SimulatedClock() if settings.run.clock == "simulated" else WallClock()
    with stop_on_signals() as stop, ExitStack() as cleanup:
        yield Session(settings, Machine(settings, clock, cleanup, should_stop=stop.is_set))


@app.command()
def where(context: typer.Context, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Show the controller's state and the position, and why it would not follow. Nothing moves."""
    from rig.devices.machine import reasons_not_to_follow

    with _connected(context.obj, overrides) as (settings, machine):
        described, reasons = machine.gantry.describe(), reasons_not_to_follow(settings, machine.gantry)
    position_mm, why_not = machine.recalled
    if as_json:
        x_mm, y_mm = (None, None) if position_mm is None else (position_mm.real, position_mm.imag)
        typer.echo(json.dumps({"x_mm": x_mm, "y_mm": y_mm, "controller": described, "refusals": reasons}))
        return
    described["position"] = f"unknown: {why_not}" if position_mm is None else _words(position_mm)
    for name, value in described.items():
        typer.echo(f"{name:<22}{value}")
    for notice in machine.gantry.take_notices():
        typer.echo(f"Warning: {notice.text}")
    ready = "It will home first, and then follow." if position_mm is None else "It is ready to follow."
    typer.echo("\n".join(["It will not follow:", *reasons]) if reasons else ready)


@app.command()
def home(context: typer.Context, overrides: Overrides = None) -> None:
    """Drive to the home switches, which fixes the position."""
    with _connected(context.obj, overrides) as (_, machine):
        machine.home()
    typer.echo(f"Homed. The gantry is at {_words(machine.gantry.position_mm)}.")


@app.command()
def zero(
    context: typer.Context,
    at: Annotated[Point, typer.Option(metavar="X Y", help="Where in the arena the camera is, in mm.")] = (
        0,
        0,
    ),
    overrides: Overrides = None,
) -> None:
    """Declare that the camera is over the arena's centre now. Nothing moves."""
    position_mm = _finite(at)
    with _connected(context.obj, overrides) as (_, machine):
        machine.stand_at(position_mm)
    before_mm = machine.recalled.position_mm
    before = "" if before_mm is None else f" Until now this place was {_words(before_mm)}."
    typer.echo(f"Zeroed. The gantry is at {_words(position_mm)}.{before}")


@app.command()
def move(
    context: typer.Context,
    to: Annotated[Point | None, typer.Option(metavar="X Y", help="A place in the arena, in mm.")] = None,
    by: Annotated[Point | None, typer.Option(metavar="X Y", help="Millimetres right and up.")] = None,
    overrides: Overrides = None,
) -> None:
    """Move within the limits. Until there are limits and a position, only --by works: slowly, up to 25 mm."""
    from rig.devices.machine import reasons_not_to_move, refuse

    if (to is None) == (by is None):
        raise RigError("Give either --to X Y or --by X Y, in millimetres.")
    given_mm = _finite(to or by or (0, 0))
    with _connected(context.obj, overrides) as (settings, machine):
        known_mm = machine.recalled.position_mm
        if by and (known_mm is None or not settings.gantry.limits_confirmed):
            _move_blind(machine, given_mm)
        else:
            refuse(reasons_not_to_move(settings, machine.gantry))
            target_mm = given_mm + (known_mm if by and known_mm else 0)
            if abs((nearest_mm := machine.gantry.travel.nearest(target_mm)) - target_mm) > 0.01:
                raise RigError(
                    f"{_words(target_mm)} is beyond the limits in [gantry]. The nearest place within them is "
                    f"{_words(nearest_mm)}."
                )
            machine.find_position(target_mm)
            machine.go_to(target_mm)
    if by and known_mm is None:
        typer.echo(f"Moved by {_words(given_mm)}. The position is not known until you home or zero.")
    else:
        typer.echo(f"The gantry is at {_words(machine.gantry.position_mm)}.")


def _move_blind(machine: "Machine", way_mm: complex) -> None:
    if abs(way_mm) > LONGEST_BLIND_MOVE_MM:
        raise RigError(
            f"Until the gantry has limits and a position it moves at most {LONGEST_BLIND_MOVE_MM:g} mm at a "
            "time. Take smaller steps, and watch it."
        )
    travel, known_mm = machine.gantry.travel, machine.recalled.position_mm
    end_mm = (known_mm or 0j) + way_mm
    machine.gantry.travel = travel._replace(
        low_mm=end_mm, high_mm=end_mm, speed_mm_s=min(travel.speed_mm_s, BLIND_SPEED_MM_S)
    )
    machine.stand_at(known_mm or 0j, remember=known_mm is not None)
    machine.go_to(end_mm)


@app.command()
def configure(
    context: typer.Context,
    assignments: Annotated[list[str], typer.Argument(metavar="'$N=VALUE'...", help="In single quotes.")],
    overrides: Overrides = None,
) -> None:
    """Change Grbl's own stored settings, such as '$110=6000'."""
    from drivers.gantries.grbl import GrblGantry

    with _connected(context.obj, overrides) as (_, machine):
        if not isinstance(machine.gantry, GrblGantry):
            raise RigError("A ClearCore stores no settings. Change [clearcore] in the rig file.")
        for assignment in assignments:
            machine.gantry.configure(assignment)
            typer.echo(f"Stored {assignment}.")


def _finite(point: Point) -> complex:
    if not (cmath.isfinite(point_mm := complex(*point)) and abs(point_mm) <= 1e5):
        raise RigError(
            f"({point[0]}, {point[1]}) is no place for a gantry. Give two numbers, in millimetres."
        )
    return point_mm


def _words(point_mm: complex) -> str:
    return f"({round(point_mm.real, 2) + 0:.2f}, {round(point_mm.imag, 2) + 0:.2f}) mm"
