"""The machine behind a gantry port named `emulated`."""

from contextlib import ExitStack

from drivers import shared_memory
from drivers.clock import WallClock
from drivers.emulators.port import EmulatedPort, Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.port import DeviceTimer, Port, open_port
from rig.config.settings import RigSettings
from rig.devices.emulator_process import EmulatorAddress, EmulatorProcess

PULL_OFF_MM = 1.0


def new_firmware(settings: RigSettings, stage: Stage) -> Firmware:
    """Its carriage stands at the arena's centre, and its homing ends where the settings say."""
    gantry, true, fault = settings.gantry, settings.virtual, settings.emulator.fault
    home_mm = None
    if gantry.home_x_mm is not None and gantry.home_y_mm is not None:
        home_mm = complex(gantry.home_x_mm, gantry.home_y_mm)
    if gantry.driver == "clearcore":
        from drivers.emulators.clearcore import ClearCoreEmulator

        wiring = settings.clearcore
        return ClearCoreEmulator(stage, wiring, home_mm if wiring.homes_on_enable else None, fault)
    from drivers.emulators.fluidnc import FluidNcEmulator
    from drivers.emulators.grbl import GrblEmulator
    from drivers.emulators.grblhal import GrblHalEmulator

    board = {"grbl": GrblEmulator, "grblhal": GrblHalEmulator, "fluidnc": FluidNcEmulator}[
        settings.emulator.firmware
    ]
    stored = {1: 255, 10: 3, 24: 300, 25: true.speed_mm_s * 60, 26: 25, 27: PULL_OFF_MM}
    for first, value in (
        (110, true.speed_mm_s * 60),
        (120, true.acceleration_mm_s2),
        (130, true.arena_mm + 20),
    ):
        stored |= dict.fromkeys((first, first + 1), value)
    if home_mm is None:
        return board(stage, stored, fault=fault)
    switches_mm = (home_mm.real + PULL_OFF_MM, home_mm.imag + PULL_OFF_MM, None)
    return board(stage, stored | {20: 1, 21: 1, 22: 1}, switches_mm, fault)


class EmulatedMachine:
    """On the wall clock it is in a process of its own: the one at `address`, or else a new one."""

    def __init__(
        self, settings: RigSettings, timer: DeviceTimer, cleanup: ExitStack, address: EmulatorAddress | None
    ) -> None:
        self._timer, self._fault_after_s = timer, settings.emulator.fault_after_s
        self._firmware: Firmware | None = None
        self.port: Port
        if isinstance(timer.rig_clock, WallClock):
            address = address or EmulatorProcess(settings, cleanup).address
            memory = shared_memory.attach(address.stage_name)
            cleanup.callback(memory.close)
            self._stage = Stage(settings.emulator.smoothing_ms, memory.buf)
            cleanup.callback(self._stage.close)
            self.port = open_port(address.port, 115_200, "the emulator")
        else:
            self._stage = Stage(settings.emulator.smoothing_ms)
            self._firmware = new_firmware(settings, self._stage)
            self.port = EmulatedPort(self._firmware, timer)

    def position_at(self, time_s: float) -> tuple[float, float]:
        """Where the carriage truly was at a time of the rig's clock."""
        if self._firmware:
            self._firmware.advance(self._timer.now_s())
        # The virtual camera draws a frame of time 0 while it is being made, before any homing.
        self._stage.fault_due = time_s > max(self._fault_after_s, 0.1)
        return self._stage.position_at(self._timer.from_rig_s(time_s))
