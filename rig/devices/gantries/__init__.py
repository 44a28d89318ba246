"""The gantries' drivers: the table of built-ins, and their base classes."""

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
    "grbl": "rig.devices.gantries.grbl:Grbl",
    "clearcore": "rig.devices.gantries.clearcore:ClearCore",
    "virtual": "rig.devices.gantries.virtual:Virtual",
    "none": "rig.devices.gantries:NoGantry",
}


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


def travel_of(settings: RigSettings) -> Travel:
    """The gantry's soft limits and top speed."""
    gantry = settings.gantry
    low_mm, high_mm = complex(gantry.x_min_mm, gantry.y_min_mm), complex(gantry.x_max_mm, gantry.y_max_mm)
    return Travel(low_mm, high_mm, gantry.speed_mm_s)


def home_mm(settings: RigSettings) -> complex | None:
    """Where in the arena homing ends, as x + iy; None unless both are set."""
    x_mm, y_mm = settings.gantry.home_x_mm, settings.gantry.home_y_mm
    return None if x_mm is None or y_mm is None else complex(x_mm, y_mm)
