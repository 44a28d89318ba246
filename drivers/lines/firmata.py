"""An Arduino that runs StandardFirmata, as an I/O device."""

import contextlib
import math
import re
from collections.abc import Callable

import pyfirmata2

from drivers.gantries.port import DeviceTimer, Port
from drivers.lines.device import Gap, Reading
from drivers.lines.firmata_board import Board, Pins
from drivers.lines.firmata_timing import FIRMWARE_S, Arrivals, check_rate
from drivers.lines.settings import IoSettings
from drivers.protocols import DeviceError

_MESSAGE = re.compile(rb"[\x90-\x9f\xe0-\xef\xf9][\x00-\x7f]{2}|\xf0[\x00-\x7f]+\xf7")
_UNFINISHED = re.compile(rb"(?:[\x90-\x9f\xe0-\xef\xf9][\x00-\x7f]?|\xf0[\x00-\x7f]{0,2000})\Z")
_BOOT_S = 8.0  # a bootloader, then 2.1 s in which the firmware blinks its version
_PING_S, _PINGS_MISSED = 0.1, 5
_GREET_S = 2.5  # seldom, so that a bootloader is left to time out
_REOPEN_S, _STALL_S, _SETTLE_S = 0.5, 0.25, 0.1
_TEXTS = {
    "reset": "The I/O board restarted, which sets its pins low. Check its power, and what it drives.",
    "unplugged": "The I/O board's port was lost. Check its cable.",
    "silent": "The I/O board has stopped answering, or is restarting. Check its power and cable.",
    "overload": (
        "The I/O board's link is full, so edges are late and may be missing. "
        "Look for an input that is loose or changes too fast, or lower io.sample_hz."
    ),
    "garbled": "Bytes from the I/O board were garbled, so an edge may be missing. Check its cable.",
    "stall": "The I/O board was not read for a while, so times are rough. Close other programs.",
}
_LOSSES = ("reset", "unplugged", "silent")


class FirmataIo:
    """Connects to the board, and connects again by itself after a restart or a pulled cable."""

    def __init__(self, settings: IoSettings, timer: DeviceTimer, open_port: Callable[[], Port]) -> None:
        check_rate(settings)
        self._settings, self._timer, self._open_port = settings, timer, open_port
        self._port: Port | None = open_port()
        self._arrivals = Arrivals(settings, now_s := self._timer.now_s())
        self._board: Board | None = None
        self._is_up = False  # its lines are set up, and it has answered since
        self._is_asked = False  # what it is, and what its pins can do
        self._has_named = False  # its firmware, since it was asked
        self._firmware, self._mapping, self._unfinished = "", b"", b""
        self._heard_s = self._answered_s = self._ping_s = self._sent_s = now_s
        self._missed, self._cause = 0, (0.0, 0.0)
        self._gaps: dict[str, tuple[float, float]] = {}  # by cause: its start, and when it is over
        self._levels: dict[str, float] = {}
        self._news: list[Reading | Gap] = []
        try:
            self._await_board(now_s + _BOOT_S)
        except BaseException:
            self.close()
            raise

    def describe(self) -> dict[str, str]:
        """The port, and the firmware's name and version."""
        return {"port": f"{self._settings.port} at {self._settings.baud} baud", "firmware": self._firmware}

    def read(self) -> list[Reading | Gap]:
        """The edges, samples and gaps since the last call."""
        self._serve()
        news, self._news = self._news, []
        return news

    def write(self, line: str, level: float) -> float:
        """Set an output. Returns when its message will have crossed the link; NaN if the board is lost."""
        if self._board and self._is_up:
            self._board.set_level(line, level)
        return self._on_rig(self._sent_s + FIRMWARE_S) if self._is_up else math.nan

    def pull_up(self, line: str, is_on: bool) -> None:
        """Switch a digital input's pull-up resistor on or off, which shows whether anything drives it."""
        if self._board:
            self._board.pull_up(line, is_on)

    def close(self) -> None:
        """Let the last levels leave, and release the port. The pins stay as they are."""
        if port := self._port:
            self._timer.sleep_until(self._sent_s + 0.02)
            self._port, self._is_up = None, False
            with contextlib.suppress(OSError):
                port.close()

    def _await_board(self, until_s: float) -> None:
        while not self._is_up:
            if self._timer.now_s() > until_s:
                raise DeviceError(
                    f"No Firmata board answers on {self._settings.port} at {self._settings.baud} baud. Check "
                    "io.port, and upload Examples > Firmata > StandardFirmata with the Arduino IDE."
                )
            self._news.clear()
            self._timer.sleep_until(self._timer.now_s() + 0.005)
            self._serve()
        self._gaps.clear()
        self._news = [each for each in self._news if isinstance(each, Reading)]

    def _serve(self) -> None:
        began_s, data = self._timer.now_s(), b""
        if self._port is None and began_s >= self._ping_s:
            self._ping_s = began_s + _REOPEN_S
            with contextlib.suppress(DeviceError):
                self._port = self._open_port()
        try:
            data = self._port.read(1 << 16) if self._port else b""
        except OSError:
            self._lose_port()
        arrivals = self._arrivals
        arrivals.look(began_s, now_s := self._timer.now_s(), len(data))
        if self._is_up and now_s - arrivals.before_s > _STALL_S:
            self._begin_gap("stall", arrivals.before_s, now_s)
        if self._is_up and (full_s := arrivals.full_since_s()) is not None:
            self._begin_gap("overload", full_s, now_s + _SETTLE_S)
        if data:
            self._take_bytes(data)
        if self._port and now_s >= self._ping_s:
            self._ping(now_s)
        for cause, (start_s, end_s) in list(self._gaps.items()):
            if now_s >= end_s:
                del self._gaps[cause]
                self._news.append(self._gap(cause, start_s)._replace(end_s=self._on_rig(end_s)))

    def _ping(self, now_s: float) -> None:
        """A board whose inputs rest says nothing, so it is asked for its version."""
        if self._is_up and self._missed >= _PINGS_MISSED:
            self._lose("silent")
        if self._board and self._is_up and self._gaps.keys() & {"garbled", "stall"}:  # a change may be lost
            self._board.ask_levels()
        self._ping_s, self._is_asked = now_s + (_PING_S if self._is_up else _GREET_S), False
        self._missed += 1
        self._send(bytes([pyfirmata2.REPORT_VERSION]))

    def _take_bytes(self, data: bytes) -> None:
        data, read_to = self._unfinished + data, 0
        length = unfinished.start() if (unfinished := _UNFINISHED.search(data)) else len(data)
        self._unfinished = data[length:]
        for found in _MESSAGE.finditer(data, 0, length):
            if found.start() > read_to:
                self._take_garble()
            read_to = found.end()
            self._take_message(found[0], (found.start() + found.end()) / 2 / length)
        if length > read_to:
            self._take_garble()

    def _take_garble(self) -> None:
        if self._is_up:
            self._begin_gap("garbled", self._heard_s, self._arrivals.now_s + _PING_S + _SETTLE_S)

    def _take_message(self, message: bytes, place: float) -> None:
        query, answer = (message[1], message[2:-1]) if message[0] == pyfirmata2.START_SYSEX else (None, b"")
        if query == pyfirmata2.REPORT_FIRMWARE:
            if self._is_up:  # nobody asked, so it has just started
                self._lose("reset")
            elif self._has_named:  # likewise
                self._begin_gap("reset", self._heard_s, math.inf)
            self._has_named = True
            name = answer[2::2].decode("ascii")
            self._firmware = f"{name} {'.'.join(map(str, answer[:2]))}"
        if self._is_up and self._board:
            self._missed = 0
            if message[0] != pyfirmata2.REPORT_VERSION:  # which is also the first word after a restart
                self._heard_s = self._arrivals.before_s
            else:
                self._heard_s, self._answered_s = (
                    max(self._heard_s, self._answered_s),
                    self._arrivals.before_s,
                )
            if message[0] < pyfirmata2.START_SYSEX:
                is_digital = message[0] < pyfirmata2.ANALOG_MESSAGE
                self._cause = self._arrivals.cause_of(place, is_digital, "overload" in self._gaps)
                self._board.take_message(message)
        elif not self._is_asked:
            self._is_asked, self._has_named, self._board = True, False, None
            self._ping_s = self._arrivals.now_s + _GREET_S
            for each in (
                pyfirmata2.QUERY_FIRMWARE,
                pyfirmata2.ANALOG_MAPPING_QUERY,
                pyfirmata2.CAPABILITY_QUERY,
            ):
                self._send(bytes([pyfirmata2.START_SYSEX, each, pyfirmata2.END_SYSEX]))
        elif query == pyfirmata2.ANALOG_MAPPING_RESPONSE:
            self._mapping = answer
        elif query == pyfirmata2.CAPABILITY_RESPONSE:
            self._board = Board(self._settings, Pins(answer, self._mapping), self._send, self._take_level)
            # Until this is answered, a port's report reads 0 for the pins that are not yet inputs.
            self._board.send_sysex(pyfirmata2.PIN_STATE_QUERY, [2])
        elif query == pyfirmata2.PIN_STATE_RESPONSE and self._board:
            self._come_up(self._board)

    def _come_up(self, board: Board) -> None:
        now_s = self._heard_s = self._arrivals.now_s
        self._is_up, self._missed, self._ping_s = True, 0, now_s + _PING_S
        self._levels.clear()
        self._arrivals.forget()
        for cause in self._gaps.keys() & _LOSSES:
            self._gaps[cause] = self._gaps[cause][0], now_s
        board.ask_levels()

    def _take_level(self, line: str, level: float) -> None:
        if not (self._settings.lines[line].is_digital and self._levels.get(line) == level):
            self._levels[line], (time_s, error_s) = level, self._cause
            self._news.append(Reading(line, min(float(level), 1.0), self._on_rig(time_s), error_s))

    def _send(self, data: bytes) -> None:
        try:
            if self._port:
                self._sent_s = max(self._sent_s, self._timer.now_s()) + len(data) * self._arrivals.byte_s
                self._port.write(data)
        except OSError:
            self._lose_port()

    def _lose_port(self) -> None:
        port, self._port, self._unfinished = self._port, None, b""
        with contextlib.suppress(OSError):
            assert port is not None
            port.close()
        self._lose("unplugged")

    def _lose(self, cause: str) -> None:
        self._is_up = self._is_asked = False
        self._begin_gap(cause, self._heard_s, math.inf)

    def _begin_gap(self, cause: str, start_s: float, end_s: float) -> None:
        if cause not in self._gaps:
            self._news.append(self._gap(cause, start_s))
        self._gaps[cause] = self._gaps.get(cause, (start_s,))[0], end_s

    def _gap(self, cause: str, start_s: float) -> Gap:
        return Gap(self._on_rig(start_s), cause, _TEXTS[cause], is_lost=cause in _LOSSES)

    def _on_rig(self, time_s: float) -> float:
        """A time of the board's timer on the rig's clock, which stands at 0 before the run."""
        return max(time_s - self._timer.from_rig_s(0.0), 0.0)
