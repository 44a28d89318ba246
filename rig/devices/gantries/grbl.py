"""The gantry driver `grbl`."""

import sys

from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.controller import Controller
from drivers.gantries.port import DeviceTimer, Port
from rig.devices.gantries import ControllerDriver, home_mm, travel_of

PULL_OFF_MM = 1.0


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
        board = {"grbl": GrblEmulator, "grblhal": GrblHalEmulator, "fluidnc": FluidNcEmulator}[
            emulator.firmware
        ]
        stored = {1: 255, 10: 3, 24: 300, 25: true.speed_mm_s * 60, 26: 25, 27: PULL_OFF_MM}
        for x_key, value in {110: stored[25], 120: true.acceleration_mm_s2, 130: true.arena_mm + 20}.items():
            stored[x_key] = stored[x_key + 1] = value
        if (end_mm := home_mm(self.settings)) is None:
            return board(stage, stored, fault=emulator.fault)
        switches_mm = (end_mm.real + PULL_OFF_MM, end_mm.imag + PULL_OFF_MM, None)
        return board(stage, stored | {20: 1, 21: 1, 22: 1}, switches_mm, emulator.fault)
