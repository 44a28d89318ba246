"""Opening a gantry, and deciding whether it may move."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

from drivers.clock import Clock, SimulatedClock
from drivers.gantries.controller import Controller, Pace, Travel, Waiting
from drivers.gantries.port import DeviceTimer, open_port, ports_in_words
from drivers.protocols import DeviceError, Gantry
from rig.config.settings import RigSettings
from rig.devices.emulator_process import EmulatedMachine, EmulatorAddress
from rig.devices.gantries import ControllerDriver, GantryDriver, home_mm
from rig.devices.last_position import LastPosition
from rig.errors import RigError

PROGRESS_INTERVAL_S = 2.0
# At this pace the camera strays twice as far from a real larva as at the default one.
SLOWEST = Pace(speed_mm_s=20.0, acceleration_mm_s2=200.0)
# Without a position or limits nothing but the operator's eye guards the move.
LONGEST_BLIND_MOVE_MM = 25.0
BLIND_SPEED_MM_S = 20.0
NO_HOME = (
    "Homing needs to know where it ends. Measure from the arena's centre to the camera's centre at the home "
    "switches, and set gantry.home_x_mm and gantry.home_y_mm."
)

PositionAt = Callable[[float], tuple[float, float]]  # x and y in mm, at a time of the rig's clock


def open_gantry(settings: RigSettings, clock: Clock, cleanup: ExitStack, move: bool = False) -> Gantry | None:
    """The gantry alone, closed with `cleanup`. Only with `move` is it checked, and homed if need be."""
    driver = GantryDriver.of(settings)
    if not driver.exists:
        return None
    if move:
        refuse(reasons_not_to_follow(settings))
    if not driver.is_controller:
        return driver.open(clock, cleanup)
    machine = Machine(settings, clock, cleanup)
    if move:
        machine.make_ready()
    return machine.gantry


def reasons_not_to_follow(settings: RigSettings, gantry: Gantry | None = None) -> list[str]:
    """Why the gantry may not follow an animal, each with its remedy.

    Without a gantry from `open_gantry`, only the reasons that the settings show.
    """
    reasons = reasons_not_to_move(settings, gantry)
    if isinstance(gantry, Controller) and settings.follow.rule != "off":
        wanted = Pace(settings.gantry.speed_mm_s, settings.gantry.acceleration_mm_s2)
        # A rig file that asks for less has a slow gantry on purpose.
        reasons += gantry.slowness(Pace(*map(min, SLOWEST, wanted)), wanted)
    return reasons


def reasons_not_to_move(settings: RigSettings, gantry: Gantry | None = None) -> list[str]:
    """Those of `reasons_not_to_follow` that also forbid a manual move to a place in the arena."""
    section, driver, reasons = settings.gantry, settings.gantry_driver, []
    if driver.exists and not driver.is_virtual and not section.limits_confirmed:
        reasons.append(
            "The gantry's limits have not been given. Set gantry.x_min_mm, x_max_mm, y_min_mm and y_max_mm "
            "to what is safe on this machine, then set gantry.limits_confirmed to true."
        )
    if driver.is_controller and section.home_at_start and home_mm(settings) is None:
        reasons.append(NO_HOME)
    if isinstance(gantry, Controller):
        reasons += gantry.problems()
        position_mm, why_not = LastPosition(settings).recall(gantry)
        if position_mm is None and not (section.home_at_start or gantry.knows_position):
            reasons.append(
                f"The gantry does not know where it is: {why_not}. Put the camera over the arena's centre "
                "and run `beastrig gantry RIG zero`, or with home switches set gantry.home_at_start to true."
            )
    return reasons


def refuse(reasons: list[str]) -> None:
    """Raise a RigError with the reasons, if there are any."""
    if reasons:
        raise RigError(" ".join(reasons))


def blind_travel(settings: RigSettings, end_mm: complex) -> Travel:
    """The travel for one move without limits or a position: to `end_mm` alone, and slowly."""
    return Travel(end_mm, end_mm, min(settings.gantry.speed_mm_s, BLIND_SPEED_MM_S))


class Machine:
    """A connected controller and its position. Points are x + iy, in millimetres of the arena.

    Making one moves nothing. `should_stop` ends any later homing or move.
    """

    def __init__(
        self,
        settings: RigSettings,
        clock: Clock,
        cleanup: ExitStack,
        emulator: EmulatorAddress | None = None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        self.settings, self._cleanup, self._should_stop = settings, cleanup, should_stop
        self.true_position_at: PositionAt | None = None
        driver, timer = ControllerDriver.of(settings), DeviceTimer(clock)
        link, setting = driver.link, f"{settings.gantry.driver}.port"
        if driver.is_emulated:
            emulated = EmulatedMachine(settings, timer, cleanup, emulator)
            port, self.true_position_at = emulated.port, emulated.position_at
        elif not link.port:
            raise DeviceError(f"The gantry has no port. Set {setting}. {ports_in_words()}")
        elif isinstance(clock, SimulatedClock):
            raise DeviceError("A real gantry moves in real time. Set run.clock to wall.")
        else:
            port = open_port(link.port, link.baud, setting, driver.raises_dtr)
        self.gantry = driver.controller(port, timer)
        cleanup.callback(self.gantry.close)
        self.gantry.connect()
        self.recalled = LastPosition(settings).recall(self.gantry)

    def make_ready(self, start_mm: complex = 0j) -> None:
        """Leave the gantry at rest and free to follow, or refuse. From home it goes to `start_mm`."""
        refuse(reasons_not_to_follow(self.settings, self.gantry))
        self.find_position(start_mm)
        believed, actual = self.settings.gantry.acceleration_mm_s2, self.gantry.acceleration_mm_s2
        if abs(believed - actual) > 0.15 * actual:
            self.gantry.warn(
                "gantry_settings",
                f"The controller accelerates at {actual:g} mm/s2, but gantry.acceleration_mm_s2 is "
                f"{believed:g}. Unless that was measured, make them agree, or positions in motion are wrong.",
            )

    def find_position(self, start_mm: complex) -> None:
        """Recall the position, or home. From home, or from beyond the limits, go to `start_mm`."""
        if self.recalled.position_mm is None:
            self.home()
            self.go_to(start_mm)
        else:
            self.stand_at(self.recalled.position_mm)
            # A stop brakes in a straight line, so from within the limits it cannot leave them.
            if self.gantry.travel.nearest(self.gantry.position_mm) != self.gantry.position_mm:
                self.go_to(start_mm)

    def stand_at(self, position_mm: complex, remember: bool = True) -> None:
        """Declare where the gantry is. With `remember`, its position is stored on closing."""
        self._take_charge(remember)
        self.gantry.set_position(position_mm, self._waiting("Enabling the motors"))

    def home(self) -> None:
        """Drive to the home switches, which fixes the position."""
        if (end_mm := home_mm(self.settings)) is None:
            raise RigError(NO_HOME)
        self._take_charge()
        self.gantry.home(end_mm, self._waiting("Homing the gantry"))

    def go_to(self, target_mm: complex) -> None:
        """Move to the nearest place within the limits, and wait until the gantry is at rest."""
        waiting = self._waiting("Moving the gantry")
        self.gantry.move_to(target_mm.real, target_mm.imag)
        self.gantry.wait_for_rest(waiting)

    def _take_charge(self, remember: bool = True) -> None:
        """Refuse a controller with problems, and void the stored position before anything moves."""
        refuse(self.gantry.problems())
        if self.true_position_at:
            return
        last = LastPosition(self.settings)
        last.forget()
        if remember:
            self._cleanup.callback(last.store, self.gantry)
            self._cleanup.callback(self.gantry.close)

    def _waiting(self, what: str) -> Waiting:
        """A callback that ends a wait on request. No controller reports progress, so it prints the time."""
        started_s = time.monotonic()
        due_s = started_s + PROGRESS_INTERVAL_S / 2

        def waiting() -> None:
            nonlocal due_s
            if self._should_stop():
                raise RigError(f"{what} was stopped.")
            if (now_s := time.monotonic()) >= due_s:
                due_s = now_s + PROGRESS_INTERVAL_S
                print(f"{what}: {now_s - started_s:.0f} s. Ctrl-C stops it.", file=sys.stderr, flush=True)

        waiting()  # what has been called off is not begun
        return waiting
