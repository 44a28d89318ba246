"""The gantry driver `clearcore`."""

from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.controller import Controller
from drivers.gantries.port import DeviceTimer, Port
from rig.devices.gantries import ControllerDriver, home_mm, travel_of


class ClearCore(ControllerDriver):
    """A Teknic ClearCore that runs the example program ClearCoreCommandProtocol."""

    def controller(self, port: Port, timer: DeviceTimer) -> Controller:
        """The ClearCore on this port, not yet connected."""
        from drivers.gantries.clearcore import ClearCoreGantry

        return ClearCoreGantry(port, self.settings.clearcore, travel_of(self.settings), timer)

    def firmware(self, stage: Stage) -> Firmware:
        """An emulated ClearCore, wired as `[clearcore]` says."""
        from drivers.emulators.clearcore import ClearCoreEmulator

        wiring, fault = self.settings.clearcore, self.settings.emulator.fault
        return ClearCoreEmulator(
            stage, wiring, home_mm(self.settings) if wiring.homes_on_enable else None, fault
        )
