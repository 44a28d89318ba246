"""The gantries' drivers: a class for each, which gives its traits and opens it."""

import sys
from abc import abstractmethod
from contextlib import ExitStack

from drivers.clock import Clock
from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.controller import Controller, Travel
from drivers.gantries.port import DeviceTimer, Port
from drivers.gantries.settings import EMULATED, ControllerSettings
from drivers.protocols import Gantry
from rig.config.driver_traits import GantryTraits
from rig.config.settings import RigSettings
from rig.devices.driver import Driver

BUILT_IN = {
    "grbl": "rig.devices.gantries:Grbl",
    "clearcore": "rig.devices.gantries:ClearCore",
    "virtual": "rig.devices.gantries:Virtual",
    "none": "rig.devices.gantries:NoGantry",
}
PULL_OFF_MM = 1.0  # of an emulated Grbl, from its home switches


class GantryDriver(Driver, GantryTraits):
    """Opens a gantry. As it stands, it opens a plug-in's."""

    def open(self, clock: Clock, cleanup: ExitStack) -> Gantry:
        """The gantry, which `cleanup` closes."""
        gantry = self.open_plugin(travel_of(self.settings), clock, "move_to", "stop", "poll", "close")
        cleanup.callback(gantry.close)
        return gantry


class NoGantry(GantryDriver):
    """The camera is fixed."""

    exists = False


class ControllerDriver(GantryDriver):
    """A serial controller, which `Machine` opens. Its settings are the section of the driver's name."""

    is_controller = True
    raises_dtr = True  # on opening the port

    def __post_init__(self) -> None:
        self.link: ControllerSettings = getattr(self.settings, self.name)
        self.is_emulated = self.link.port == EMULATED

    @abstractmethod
    def controller(self, port: Port, timer: DeviceTimer) -> Controller:
        """The controller on this port, not yet connected."""

    @abstractmethod
    def firmware(self, stage: Stage) -> Firmware:
        """Its emulator, with the carriage at the arena's centre and home where the settings put it."""


class Virtual(GantryDriver):
    """The virtual rig's gantry."""

    is_virtual = True

    def open(self, clock: Clock, cleanup: ExitStack) -> Gantry:
        """A gantry that carries nothing. A run uses the virtual scene's own."""
        from drivers.virtual.gantry import VirtualGantry

        own = self.settings.virtual
        return VirtualGantry(own, clock, own.start_x_mm, own.start_y_mm)


class Grbl(ControllerDriver):
    """A board that runs Grbl, grblHAL or FluidNC."""

    def __post_init__(self) -> None:
        super().__post_init__()
        # Elsewhere opening raises DTR, and lowering it would make the next opening restart the board.
        self.raises_dtr = self.settings.grbl.dtr or sys.platform != "win32"

    def controller(self, port: Port, timer: DeviceTimer) -> Controller:
        """The board on this port, not yet connected."""
        from drivers.gantries.grbl import GrblGantry

        return GrblGantry(port, self.settings.grbl, travel_of(self.settings), timer)

    def firmware(self, stage: Stage) -> Firmware:
        """An emulated board that runs `emulator.firmware`, with the speed and acceleration of `[virtual]`."""
        from drivers.emulators.fluidnc import FluidNcEmulator
        from drivers.emulators.grbl import GrblEmulator
        from drivers.emulators.grblhal import GrblHalEmulator

        true, emulator = self.settings.virtual, self.settings.emulator
        boards = {"grbl": GrblEmulator, "grblhal": GrblHalEmulator, "fluidnc": FluidNcEmulator}
        board = boards[emulator.firmware]
        stored = {1: 255, 10: 3, 24: 300, 25: true.speed_mm_s * 60, 26: 25, 27: PULL_OFF_MM}
        for x_key, value in {110: stored[25], 120: true.acceleration_mm_s2, 130: true.arena_mm + 20}.items():
            stored[x_key] = stored[x_key + 1] = value
        if (end_mm := home_mm(self.settings)) is None:
            return board(stage, stored, fault=emulator.fault)
        switches_mm = (end_mm.real + PULL_OFF_MM, end_mm.imag + PULL_OFF_MM, None)
        return board(stage, stored | {20: 1, 21: 1, 22: 1}, switches_mm, emulator.fault)


class ClearCore(ControllerDriver):
    """A Teknic ClearCore that runs the example program ClearCoreCommandProtocol."""

    def controller(self, port: Port, timer: DeviceTimer) -> Controller:
        """The ClearCore on this port, not yet connected."""
        from drivers.gantries.clearcore import ClearCoreGantry

        return ClearCoreGantry(port, self.settings.clearcore, travel_of(self.settings), timer)

    def firmware(self, stage: Stage) -> Firmware:
        """An emulated ClearCore, wired as `[clearcore]` says."""
        from drivers.emulators.clearcore import ClearCoreEmulator

        wiring = self.settings.clearcore
        end_mm = home_mm(self.settings) if wiring.homes_on_enable else None
        return ClearCoreEmulator(stage, wiring, end_mm, self.settings.emulator.fault)


def travel_of(settings: RigSettings) -> Travel:
    """The gantry's soft limits and top speed."""
    gantry = settings.gantry
    low_mm, high_mm = complex(gantry.x_min_mm, gantry.y_min_mm), complex(gantry.x_max_mm, gantry.y_max_mm)
    return Travel(low_mm, high_mm, gantry.speed_mm_s)


def home_mm(settings: RigSettings) -> complex | None:
    """Where in the arena homing ends, as x + iy; None unless both are set."""
    x_mm, y_mm = settings.gantry.home_x_mm, settings.gantry.home_y_mm
    return None if x_mm is None or y_mm is None else complex(x_mm, y_mm)
