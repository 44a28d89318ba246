"""A serial port as lines of text, and the time that its traffic is measured in."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from drivers.clock import Clock, WallClock
from drivers.protocols import DeviceError

LONGEST_LINE_BYTES = 1024


class Port(Protocol):
    """The part of pyserial that the drivers use. Reading never waits."""

    def read(self, size: int, /) -> bytes:
        """Up to `size` bytes that have already arrived."""

    def write(self, data: bytes, /) -> int | None:
        """Send the bytes, and return how many were written if that is known."""

    def close(self) -> None:
        """Release the port."""


def open_port(name: str, baud: int, setting: str, dtr: bool = True, owner: str = "gantry") -> Port:
    """Open a serial port or pyserial URL exclusively. `setting` is the key that an error points to."""
    import serial

    try:
        port = serial.serial_for_url(
            name, baud, timeout=0, write_timeout=0.2, exclusive=True, do_not_open=True
        )
        port.dtr = dtr
        port.open()
    except (OSError, ValueError) as error:
        raise DeviceError(
            f"The {owner}'s port {name} cannot be opened: {error}. Check its cable and {setting}, close any "
            f"other program that uses it, and on Linux join the dialout group. {ports_in_words()}"
        ) from error
    return port


def ports_in_words() -> str:
    """A sentence that lists this computer's serial ports, for error messages."""
    try:
        from serial.tools.list_ports import comports
    except AttributeError:  # Wine lacks a call that pyserial binds
        return "This computer cannot list its serial ports."

    names = sorted(port.device for port in comports())
    return f"This computer has {', '.join(names)}." if names else "This computer shows no serial port."


class Lines:
    """Reads a port as lines of ASCII, and turns its OSErrors into DeviceErrors."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._unfinished = b""

    def write(self, data: bytes) -> None:
        """Send the bytes as they are, adding no line ending."""
        with _explaining_loss():
            self._port.write(data)

    def read(self) -> list[str]:
        """The whole lines that have arrived, without the empty ones."""
        with _explaining_loss():
            *lines, unfinished = (self._unfinished + self._port.read(4096)).split(b"\n")
        self._unfinished = unfinished[-LONGEST_LINE_BYTES:]
        return [text for line in lines if (text := line.decode("ascii", "replace").strip())]

    def close(self) -> None:
        """Close the port, even if it has already been lost."""
        with suppress(OSError):
            self._port.close()


@contextmanager
def _explaining_loss() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DeviceError(
            f"The gantry's serial port was lost ({error}). Check its cable and power, "
            "then home or zero it again."
        ) from error


class DeviceTimer:
    """A controller's time, which passes even before the rig's clock is started.

    On a simulated clock, waiting for a controller to start or to home takes none of the rig's time.
    """

    def __init__(self, clock: Clock) -> None:
        self.rig_clock = clock
        self._waited_s = 0.0

    def now_s(self) -> float:
        """The controller's time: `time.perf_counter`, or simulated time plus all waits so far."""
        if isinstance(self.rig_clock, WallClock):
            return time.perf_counter()
        return self.rig_clock.now_s() + self._waited_s

    def sleep_until(self, time_s: float) -> None:
        """Wait until this controller time. On a simulated clock, only this timer moves on."""
        remaining_s = max(time_s - self.now_s(), 0.0)
        if isinstance(self.rig_clock, WallClock):
            time.sleep(remaining_s)
        else:
            self._waited_s += remaining_s

    def from_rig_s(self, time_s: float) -> float:
        """Convert a time on the rig's clock to the controller's time."""
        if isinstance(self.rig_clock, WallClock):
            return self.rig_clock.epoch_s + time_s
        return time_s + self._waited_s
