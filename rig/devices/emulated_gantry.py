"""The machine behind a gantry port named `emulated`."""

from contextlib import ExitStack

from drivers import shared_memory
from drivers.clock import WallClock
from drivers.emulators.port import EmulatedPort, Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.port import DeviceTimer, Port, open_port
from rig.config.settings import RigSettings
from rig.devices.emulator_process import EmulatorAddress, EmulatorProcess, shared_stage
from rig.devices.gantries import ControllerDriver


class EmulatedMachine:
    """An emulated controller's port and carriage.

    On the wall clock it runs in a process of its own: the one at `address`, or else a new one.
    """

    def __init__(
        self, settings: RigSettings, timer: DeviceTimer, cleanup: ExitStack, address: EmulatorAddress | None
    ) -> None:
        self._timer, self._fault_after_s = timer, settings.emulator.fault_after_s
        self._firmware: Firmware | None = None
        self.port: Port
        if isinstance(timer.rig_clock, WallClock):
            address = address or EmulatorProcess(settings, cleanup).address
            self._stage = shared_stage(settings, shared_memory.attach(address.stage_name), cleanup)
            self.port = open_port(address.port, 115_200, "the emulator")
        else:
            self._stage = Stage(settings.emulator.smoothing_ms)
            self._firmware = ControllerDriver.of(settings).firmware(self._stage)
            self.port = EmulatedPort(self._firmware, timer)

    def position_at(self, time_s: float) -> tuple[float, float]:
        """Where the carriage truly was at a time of the rig's clock."""
        if self._firmware:
            self._firmware.advance(self._timer.now_s())
        # The virtual camera draws a frame of time 0 while it is being made, before any homing.
        self._stage.fault_due = time_s > max(self._fault_after_s, 0.1)
        return self._stage.position_at(self._timer.from_rig_s(time_s))
