"""The drivers of I/O devices, and opening one."""

from functools import partial
from typing import Any

from drivers.clock import Clock, SimulatedClock
from drivers.lines.device import Io
from drivers.projector.pictures import PictureBuffer
from drivers.virtual.signals import Patch, Signals, signal_of
from rig.config.driver_traits import IoTraits
from rig.devices.driver import Driver
from rig.devices.findings import Finding, Findings
from rig.errors import RigError

BUILT_IN = {
    "none": "rig.devices.io:NoIo",
    "firmata": "rig.devices.io:Firmata",
    "virtual": "rig.devices.io:Virtual",
}


class IoDriver(Driver, IoTraits):
    """Opens an I/O device. As it stands, it opens a plug-in's."""

    def open(self, clock: Clock, images: PictureBuffer | None = None) -> Io:
        """The device. A simulated photodiode looks at the stimulus `images`."""
        return self.open_plugin(self.settings.io, clock, "read", "write", "close")

    def _signals(self, images: PictureBuffer | None) -> Signals:
        section, latency_ms = self.settings.projector, self.settings.virtual.projector_latency_ms
        patch = Patch(images, section.patch, latency_ms) if images and section.has_patch else None
        return Signals(self.settings.io, patch)


class NoIo(IoDriver):
    """The rig has no lines."""

    exists = False


class Firmata(IoDriver):
    """An Arduino that runs StandardFirmata, or with the port `emulated` an emulator of one."""

    def __post_init__(self) -> None:
        self.is_simulated = self.settings.io.port == "emulated"

    def open(self, clock: Clock, images: PictureBuffer | None = None) -> Io:
        """The board, once it has started. Opening its port restarts an Uno, which takes about 3 s."""
        from drivers.emulators.firmata import FirmataEmulator, pin_number
        from drivers.emulators.port import EmulatedPort
        from drivers.gantries.port import DeviceTimer, open_port, ports_in_words
        from drivers.lines.firmata import FirmataIo

        section, timer = self.settings.io, DeviceTimer(clock)
        if self.is_simulated:
            wiring = {name: pin_number(line.pin) for name, line in section.lines.items()}
            floating = tuple(name for name, line in section.inputs.items() if signal_of(line) == "floating")
            board = FirmataEmulator(self._signals(images), wiring, partial(timer.from_rig_s, 0.0), floating)
            return FirmataIo(section, timer, partial(EmulatedPort, board, timer))
        if not section.port:
            raise RigError(f"The I/O board has no port. Set io.port. {ports_in_words()}")
        if isinstance(clock, SimulatedClock):
            raise RigError("An I/O board runs in real time. Set run.clock to wall, or io.port to emulated.")
        return FirmataIo(
            section, timer, partial(open_port, section.port, section.baud, "io.port", owner="I/O board")
        )

    def checks(self, device: Any) -> Findings:
        """Warn of outputs that the board would switch on as it starts."""
        for name, line in self.settings.io.outputs.items():
            if str(line.pin).upper() in ("13", "D13"):
                yield Finding(
                    "warning", f"{name} is on pin 13, which blinks as the board starts. Use another."
                )
            if line.flipped(line.safe_level):
                advice = "If that does harm, wire it so that low is safe."
                yield Finding(
                    "warning", f"{name} is safe when high, but is low as the board starts. {advice}"
                )


class Virtual(IoDriver):
    """Lines that are wired to virtual instruments."""

    is_simulated = True

    def open(self, clock: Clock, images: PictureBuffer | None = None) -> Io:
        """A device that keeps to any clock."""
        from drivers.virtual.io import VirtualIo

        return VirtualIo(self.settings.io, clock, self._signals(images))
