"""An Arduino Uno that runs StandardFirmata 2.5, as its serial port shows it.

Its times are those of the real firmware on a simulated ATmega328P. USB adds nothing here.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping

from drivers.virtual.signals import Signals

BYTE_S = 10 * 17 * 16 / 16e6  # the chip's nearest to 57,600 baud is 58,824
BOOT_S = 1.0 + 2.126  # the bootloader waits, and then the firmware blinks its version
_BOOTLOADER_S = 1.0
_LOOP_S, _PIN_TO_WIRE_S, _WIRE_TO_PIN_S, _CONVERSION_S = 11e-6, 10e-6, 27e-6, 112e-6
_TICK_MS = 1.024  # by which millis() moves
_BUFFER_BYTES = 63  # each way
_INPUT, _OUTPUT, _ANALOG, _PWM, _SERVO, _I2C, _PULL_UP = 0, 1, 2, 3, 4, 6, 11
_PINS, _FIRST_ANALOG, _PWM_PINS, _LED = range(20), 14, (3, 5, 6, 9, 10, 11), 13
_BLINKS_S = (0.21, 0.46, 0.96, 1.21, 1.46, 1.71, 1.96)
_COMMAND = re.compile(
    rb"(?:[\x90-\x9f\xe0-\xef\xf4\xf5][\x00-\x7f]{2}|[\xc0-\xdf][\x00-\x7f]|\xf0[\x00-\x7f]+\xf7|[\xf9\xff])\Z"
)


def pin_number(pin: int | str) -> int:
    """The number of a pin such as 7 or A0; -1 if it is none."""
    written = re.fullmatch(r"([AD]?)(\d{1,3})", str(pin).strip().upper())
    return int(written[2]) + _FIRST_ANALOG * (written[1] == "A") if written else -1


class FirmataEmulator:
    """It is handed the time, and works out what happened since it was last called.

    `wiring` is the pin of each line of `signals`, whose time begins at `origin_s()`.
    """

    def __init__(
        self,
        signals: Signals,
        wiring: Mapping[str, int],
        origin_s: Callable[[], float] = lambda: 0.0,
        floating: tuple[str, ...] = (),
    ) -> None:
        self._signals, self._wiring, self._origin_s = signals, wiring, origin_s
        self._floating = {wiring[name] for name in floating}
        self._wires = dict.fromkeys(_PINS, 0.0)  # what each pin is driven to from outside
        self._changes: deque[tuple[float, int, float]] = deque()
        self._input: deque[tuple[float, int]] = deque()
        self._output: deque[tuple[float, bytes]] = deque()
        self.driven: deque[tuple[float, int, float]] = deque(maxlen=10_000)  # each change of an output
        self.levels = dict.fromkeys(_PINS, 0.0)  # of the outputs
        self.unplugged = self.mute = False
        self._busy_s = self._received_s = self._sent_s = 0.0
        self._started_s, self._is_booting, self._command = math.inf, True, b""
        self._set_defaults()

    def port_opened(self, time_s: float) -> None:
        """Opening the port restarts the board."""
        self.restart(time_s)

    def restart(self, time_s: float) -> None:
        """The chip is reset, which lets go of every pin."""
        self.advance(time_s)
        self._input.clear()
        self._output = deque(each for each in self._output if each[0] <= time_s)
        self._busy_s = self._sent_s = time_s
        self._set_defaults()
        self._started_s, self._is_booting, self._command = time_s + BOOT_S, True, b""
        for blink_s in (time_s + _BOOTLOADER_S + each for each in _BLINKS_S):
            self.driven.extend([(blink_s, _LED, 1.0), (blink_s + 0.04, _LED, 0.0)])

    def write(self, data: bytes, time_s: float) -> None:
        """Take bytes that the host sent. While the firmware blinks, they wait until its buffer is full."""
        self.advance(time_s)
        if self.unplugged or self.mute or time_s < self._started_s - BOOT_S + _BOOTLOADER_S:
            return
        for byte in data:
            self._received_s = max(self._received_s, time_s) + 10 / 57600
            if not (self._is_booting and len(self._input) >= _BUFFER_BYTES):
                self._input.append((self._received_s, byte))

    def read(self, time_s: float) -> list[tuple[float, bytes]]:
        """Take the bytes that the board has sent by this time, each with its own."""
        self.advance(time_s)
        sent = []
        while self._output and self._output[0][0] <= time_s:
            sent.append(self._output.popleft())
        return [] if self.mute else sent

    def next_output_s(self) -> float:
        """When the next unread byte is complete; infinity if there is none."""
        return self._output[0][0] if self._output else math.inf

    def next_event_s(self) -> float:
        """When the firmware's loop next finds something to do, as far as is known."""
        if self._is_booting:
            return self._started_s
        due_s = min([self._sample_due_s(), *(each[0][0] for each in (self._changes, self._input) if each)])
        if due_s <= self._busy_s or due_s == math.inf:
            return max(due_s, self._busy_s)
        return due_s + (self._busy_s - due_s) % _LOOP_S

    def advance(self, time_s: float) -> None:
        """Run the firmware up to this time."""
        while True:
            origin_s = self._origin_s()
            for at_s, line, level in self._signals.until(time_s - origin_s):
                self._changes.append((at_s + origin_s, self._wiring[line], level))
            if (now_s := self.next_event_s()) > time_s:
                return
            self._busy_s = now_s
            self._loop()

    def _loop(self) -> None:
        if self._is_booting:
            self._is_booting = False
            self._send(b"\xf9\x02\x05")
            self._answer(0x79, b"")
        self._feel_wires()
        for port in sorted(self._reported_ports):
            self._report_port(port)
        while self._input and self._input[0][0] <= self._busy_s:
            self._command = self._command[-64:] + bytes([self._input.popleft()[1]])
            if command := _COMMAND.search(self._command):
                self._command = b""
                self._obey(command[0])
        if self._sample_due_s() <= self._busy_s:
            self._sampled_ms += self._interval_ms
            for pin in sorted(self._reported_analog):
                self._report_analog(pin)
        self._busy_s += _LOOP_S

    def _set_defaults(self) -> None:
        """Every digital pin becomes an output, and is low."""
        self._modes = {pin: _ANALOG if pin >= _FIRST_ANALOG else _OUTPUT for pin in _PINS[2:]}
        self._reported_ports: dict[int, int] = {}  # with the levels that were sent last
        self._reported_analog: set[int] = set()
        self._interval_ms, self._sampled_ms = 19, 0
        for pin in _PINS:
            self._drive(pin, 0.0, self._busy_s)

    def _sample_due_s(self) -> float:
        if not self._reported_analog:
            return math.inf
        ticks = math.ceil((self._sampled_ms + self._interval_ms + 1) / _TICK_MS)
        return self._started_s + ticks * _TICK_MS / 1000

    def _obey(self, command: bytes) -> None:
        kind, channel = (command[0] & 0xF0, command[0] & 0x0F) if command[0] < 0xF0 else (command[0], 0)
        value, at_s = (
            sum(each << 7 * place for place, each in enumerate(command[1:3])),
            self._busy_s + _WIRE_TO_PIN_S,
        )
        if kind == 0x90:
            for pin in range(8 * channel, 8 * channel + 8):
                if self._modes.get(pin) == _OUTPUT:
                    self._drive(pin, float(value >> pin % 8 & 1), at_s)
        elif kind == 0xE0 and self._modes.get(channel) == _PWM:
            self._drive(channel, min(value, 255) / 255, at_s)
        elif kind == 0xF5 and self._modes.get(command[1]) == _OUTPUT:
            self._drive(command[1], float(bool(command[2])), at_s)
        elif kind == 0xC0 and channel + _FIRST_ANALOG in _PINS:
            self._switch_analog(channel + _FIRST_ANALOG, bool(value))
        elif kind == 0xD0 and channel < 3:
            self._reported_ports.pop(channel, None)
            if value:
                self._reported_ports[channel] = -1
                self._report_port(channel)
        elif kind == 0xF4 and command[2] in _modes_of(pin := command[1]):
            self._modes[pin] = command[2]
            if pin >= _FIRST_ANALOG:
                self._switch_analog(pin, command[2] == _ANALOG)
            if command[2] != _OUTPUT:
                self._drive(pin, 0.0, at_s)
        elif kind == 0xF9:
            self._send(b"\xf9\x02\x05")
        elif kind == 0xFF:
            self._set_defaults()
        elif kind == 0xF0:
            self._answer(command[1], command[2:-1])

    def _answer(self, query: int, data: bytes) -> None:
        if query == 0x79:
            self._send(b"\xf0\x79\x02\x05" + "StandardFirmata.ino".encode("utf-16-le") + b"\xf7")
        elif query == 0x6B:
            modes = (bytes(each for mode in _modes_of(pin).items() for each in mode) for pin in _PINS)
            self._send(b"\xf0\x6c" + b"\x7f".join(modes) + b"\x7f\xf7")
        elif query == 0x69:
            self._send(b"\xf0\x6a" + b"\x7f" * _FIRST_ANALOG + bytes(range(6)) + b"\xf7")
        elif query == 0x6D and data:
            state = [self._modes[data[0]], int(self.levels[data[0]])] if data[0] in self._modes else []
            self._send(bytes([0xF0, 0x6E, data[0], *state, 0xF7]))
        elif query == 0x7A and len(data) > 1:
            self._interval_ms = max(data[0] | data[1] << 7, 1)

    def _switch_analog(self, pin: int, is_on: bool) -> None:
        if is_on and not self._reported_analog:
            self._sampled_ms = math.floor(1000 * (self._busy_s - self._started_s))
        self._reported_analog.discard(pin)
        if is_on:
            self._reported_analog.add(pin)
            self._report_analog(pin)

    def _feel_wires(self) -> None:
        while self._changes and self._changes[0][0] <= self._busy_s:
            _, pin, self._wires[pin] = self._changes.popleft()

    def _report_port(self, port: int) -> None:
        """One message holds all eight pins, and goes only if an input among them has changed."""
        levels = 0
        for pin in range(8 * port, 8 * port + 8):
            if (mode := self._modes.get(pin)) in (_INPUT, _PULL_UP):
                levels |= (self._wires[pin] >= 0.5 or (mode == _PULL_UP and pin in self._floating)) << pin % 8
        if levels != self._reported_ports[port]:
            self._reported_ports[port] = levels
            self._send(bytes([0x90 | port, levels & 0x7F, levels >> 7]))

    def _report_analog(self, pin: int) -> None:
        changed = [level for at_s, own, level in self._changes if own == pin and at_s <= self._busy_s]
        value = round(1023 * (changed[-1] if changed else self._wires[pin]))
        self._busy_s += _CONVERSION_S
        self._send(bytes([0xE0 | pin - _FIRST_ANALOG, value & 0x7F, value >> 7]))

    def _send(self, data: bytes) -> None:
        """With its buffer full, the firmware waits, and sees nothing of its pins meanwhile."""
        for byte in data:
            self._busy_s = max(self._busy_s, self._sent_s - _BUFFER_BYTES * BYTE_S)
            self._sent_s = max(self._sent_s, self._busy_s + _PIN_TO_WIRE_S) + BYTE_S
            self._output.append((self._sent_s, bytes([byte])))

    def _drive(self, pin: int, level: float, time_s: float) -> None:
        if self.levels[pin] != level:
            self.levels[pin] = level
            self.driven.append((time_s, pin, level))
            for line in (line for line, own in self._wiring.items() if own == pin):
                self._signals.drive(line, level, time_s - self._origin_s())


def _modes_of(pin: int) -> dict[int, int]:
    """The modes that a pin can take, each with its resolution in bits. Pins 0 and 1 are the serial port."""
    if pin not in _PINS[2:]:
        return {}
    modes = {_INPUT: 1, _PULL_UP: 1, _OUTPUT: 1}
    modes |= {_ANALOG: 10} if pin >= _FIRST_ANALOG else {_PWM: 8} if pin in _PWM_PINS else {}
    return modes | {_SERVO: 14} | ({_I2C: 1} if pin >= 18 else {})
