"""A gantry's controller as `beastrig gantry` drives it: one move or setting, checked and waited for."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from drivers.clock import SimulatedClock, WallClock
from drivers.gantries.grbl import GrblGantry
from rig.config.plugin_settings import with_plugins_checked
from rig.config.settings import RigSettings
from rig.devices.machine import LONGEST_BLIND_MOVE_MM, Machine, blind_travel, reasons_not_to_move, refuse
from rig.errors import RigError
from rig.system.signals import stop_on_signals


class ManualMachine(Machine):
    """A machine that an operator moves. Points are x + iy, in millimetres of the arena."""

    def move_to(self, target_mm: complex) -> None:
        """Go to a place, homing first if need be. One beyond the limits is refused."""
        refuse(reasons_not_to_move(self.settings, self.gantry))
        if abs((nearest_mm := self.gantry.travel.nearest(target_mm)) - target_mm) > 0.01:
            raise RigError(
                f"{self.format(target_mm)} is beyond the limits in [gantry]. The nearest place within them "
                f"is {self.format(nearest_mm)}."
            )
        self.find_position(target_mm)
        self.go_to(target_mm)

    def move_by(self, way_mm: complex) -> None:
        """Move from where it is. Without limits and a position, only a short, slow move is allowed."""
        known_mm = self.recalled.position_mm
        end_mm = (known_mm or 0j) + way_mm
        if known_mm is not None and self.settings.gantry.limits_confirmed:
            self.move_to(end_mm)
        elif abs(way_mm) > LONGEST_BLIND_MOVE_MM:
            raise RigError(
                f"Until the gantry has limits and a position it moves at most {LONGEST_BLIND_MOVE_MM:g} mm "
                "at a time. Take smaller steps, and watch it."
            )
        else:
            self.gantry.travel = blind_travel(self.settings, end_mm)
            self.stand_at(known_mm or 0j, remember=known_mm is not None)
            self.go_to(end_mm)

    def configure(self, assignment: str) -> None:
        """Change one of the settings that the controller stores, such as '$110=6000'."""
        if not isinstance(self.gantry, GrblGantry):
            raise RigError("A ClearCore stores no settings. Change [clearcore] in the rig file.")
        self.gantry.configure(assignment)

    @staticmethod
    def format(point_mm: complex) -> str:
        """A point as "(1.00, -2.50) mm"."""
        return f"({point_mm.real:z.2f}, {point_mm.imag:z.2f}) mm"


@contextmanager
def connected(settings: RigSettings) -> Iterator[ManualMachine]:
    """The rig's controller, closed as the block ends. Ctrl-C stops any move."""
    if not settings.gantry_driver.is_controller:
        raise RigError(
            "This command is for the grbl and clearcore drivers, but gantry.driver is "
            f"{settings.gantry.driver}. To rehearse, use the preset beast-emulated."
        )
    clock = SimulatedClock() if settings.run.clock == "simulated" else WallClock()
    with stop_on_signals() as stop, ExitStack() as cleanup:
        yield ManualMachine(with_plugins_checked(settings), clock, cleanup, should_stop=stop.is_set)
