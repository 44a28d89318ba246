"""Firmata's messages and a board's pins, through pyFirmata2."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import pyfirmata2

from drivers.lines.settings import IoSettings, LineSettings
from drivers.protocols import DeviceError

_PIN = re.compile(r"([AD]?)(\d{1,3})", re.ASCII)
_NEEDS = {
    "digital_in": (pyfirmata2.INPUT, "a digital input"),
    "digital_out": (pyfirmata2.OUTPUT, "a digital output"),
    "analog_in": (pyfirmata2.ANALOG, "an analog input"),
    "analog_out": (pyfirmata2.PWM, "an analog output (PWM)"),
}
_BITS = {pyfirmata2.ANALOG: 10, pyfirmata2.PWM: 8}  # by which pyFirmata2 scales a level, on any board
_END_OF_PIN = _NOT_ANALOG = 0x7F
_CHANNELS = 16  # that a short message can name


class Pins:
    """What each pin of a board can do, from its answers to the capability and analog mapping queries."""

    def __init__(self, capabilities: bytes, mapping: bytes) -> None:
        pins = capabilities.split(bytes([_END_OF_PIN]))[:-1]
        self.modes = [dict(zip(each[::2], each[1::2], strict=False)) for each in pins]  # each with its bits
        self.channels = {pin: channel for pin, channel in enumerate(mapping) if channel != _NOT_ANALOG}

    def name_of(self, pin: int) -> str:
        """What is printed beside it on the board."""
        return f"A{self.channels[pin]}" if pin in self.channels else str(pin)

    def assign(self, settings: IoSettings) -> dict[str, int]:
        """Each line's pin. Raises a DeviceError if a pin cannot do its job, or has two."""
        assigned: dict[str, int] = {}
        for name, line in settings.lines.items():
            mode, job = _NEEDS[line.kind]
            able = [pin for pin, modes in enumerate(self.modes) if mode in modes]
            able = [
                pin for pin in able if mode != pyfirmata2.ANALOG or self.channels.get(pin, 99) < _CHANNELS
            ]
            if (pin := self._find(line)) not in able:
                problem = f"pin {line.pin} cannot be {job}" if line.pin != "" else "it has no pin"
                raise DeviceError(
                    f"The line {name} cannot be used: {problem}. "
                    f"Set its pin to one of {', '.join(map(self.name_of, able)) or 'another board'}."
                )
            if mode in _BITS and (bits := self.modes[pin][mode]) != _BITS[mode]:
                raise DeviceError(
                    f"The line {name} cannot be used: pin {line.pin} has {bits} bits, and {job} needs "
                    f"{_BITS[mode]}, or its levels would be wrong. Use a board such as the Uno or Mega."
                )
            for other in (other for other, taken in assigned.items() if taken == pin):
                raise DeviceError(f"The lines {other} and {name} share pin {line.pin}. Give each its own.")
            assigned[name] = pin
        return assigned

    def _find(self, line: LineSettings) -> int:
        if not (written := _PIN.fullmatch(str(line.pin).strip().upper())):
            return -1
        if written[1] != "A":
            return int(written[2])
        return next((pin for pin, channel in self.channels.items() if channel == int(written[2])), -1)


class _Wire:
    """Stands for pyFirmata2's port: it reads one whole message, and its writes go to `send`."""

    def __init__(self, message: bytes, send: Callable[[bytes], None]) -> None:
        self.read = partial(io.BytesIO(message).read, 1)
        self.write = lambda data: send(bytes(data))


class Board(pyfirmata2.Board):
    """pyFirmata2's board, set up for a rig's lines.

    Its own would open the port, spin for 5 s, read on a thread that ends in silence when the cable is
    pulled, and share its handlers with every other board. So the port stays with the driver.
    """

    def __init__(
        self,
        settings: IoSettings,
        pins: Pins,
        send: Callable[[bytes], None],
        take: Callable[[str, float], None],
    ) -> None:
        """`take` is called with an input's name and level, whenever a message holds it."""
        self._settings, self._send, self.pin_of = settings, send, pins.assign(settings)
        self._command_handlers: dict[int, Any] = {}
        self.sp = _Wire(b"", send)
        pwm = [pin for pin, modes in enumerate(pins.modes) if pyfirmata2.PWM in modes]
        channels = range(min(max(pins.channels.values(), default=-1) + 1, _CHANNELS))
        self.setup_layout({"digital": range(len(pins.modes)), "analog": channels, "pwm": pwm, "disabled": ()})
        for each in (*self.analog, *self.digital_ports):  # a board that did not restart still reports
            each.reporting = True
            each.disable_reporting()
        self.setSamplingInterval(round(1000 / settings.sample_hz))
        for name, line in settings.outputs.items():  # first, as one message sets all the pins of a port
            self.digital[self.pin_of[name]].value = line.flipped(line.safe_level)
        for name, line in settings.lines.items():
            pin = self.digital[self.pin_of[name]]
            pin.mode = pyfirmata2.INPUT_PULLUP if line.pull_up else _NEEDS[line.kind][0]
            if line.kind == "analog_in":
                (pin := self.analog[pins.channels[pin.pin_number]]).enable_reporting()
            if line.is_input:
                pin.register_callback(partial(take, name))
            else:
                self.set_level(name, line.flipped(line.safe_level))

    def set_level(self, line: str, level: float) -> None:
        """Set an output's pin."""
        pin = self.digital[self.pin_of[line]]
        if (
            pin.mode == pyfirmata2.PWM and pin.pin_number >= _CHANNELS
        ):  # pyFirmata2 would send another command
            duty = round(255 * level)
            self.send_sysex(pyfirmata2.EXTENDED_ANALOG, [pin.pin_number, duty % 128, duty >> 7])
        else:
            pin.value = None  # or it would skip a level that the board may have lost
            pin.write(level)

    def pull_up(self, line: str, is_on: bool) -> None:
        """Switch a digital input's pull-up resistor on or off."""
        self.digital[self.pin_of[line]].mode = pyfirmata2.INPUT_PULLUP if is_on else pyfirmata2.INPUT

    def ask_levels(self) -> None:
        """Have the board report each digital input, changed or not."""
        for port in self.digital_ports:
            if port.reporting:
                port.enable_reporting()

    def take_message(self, message: bytes) -> None:
        """Pass the levels in one whole message to `take`."""
        self.sp = _Wire(message, self._send)
        self.iterate()

    def __del__(self) -> None:
        """The driver closes the port."""
