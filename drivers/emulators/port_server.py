"""An emulated controller behind a port that pyserial can open, in real time."""

import os
import select
import socket
import sys
import time
from collections.abc import Callable
from typing import Protocol

from drivers.emulators.port import Emulated

LONGEST_WAIT_S = 0.02


class Wire(Protocol):
    """The emulator's end of a link that the host opens as a serial port."""

    name: str  # for pyserial

    def receive(self, timeout_s: float) -> bytes | None:
        """What the host has sent; None while no host has the port open."""

    def send(self, data: bytes) -> None:
        """Send bytes to the host. May raise OSError if it has gone."""

    def close(self) -> None:
        """Take the link down."""


class PseudoTerminal:
    """A link through a pseudo-terminal, which the host opens like any serial device."""

    name: str
    _end: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._end, hosts_end = os.openpty()
        tty.setraw(hosts_end)
        self.name = os.ttyname(hosts_end)
        os.close(hosts_end)
        os.set_blocking(self._end, False)

    def receive(self, timeout_s: float) -> bytes | None:
        """The bytes that the host writes within the timeout; None while it has the terminal closed."""
        try:
            return os.read(self._end, 4096) if select.select([self._end], [], [], timeout_s)[0] else b""
        except BlockingIOError:
            return b""
        except OSError:
            time.sleep(timeout_s)
            return None

    def send(self, data: bytes) -> None:
        """Write to the terminal without blocking."""
        os.write(self._end, data)

    def close(self) -> None:
        """Close the emulator's end, which removes the terminal."""
        os.close(self._end)


class LoopbackSocket:
    """A link through a local TCP socket, which pyserial opens by a `socket://` name.

    It is for systems whose pseudo-terminals are missing, or do not tell when they are opened.
    """

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def receive(self, timeout_s: float) -> bytes | None:
        """Accept a host, or read what it sends within the timeout; None while none is connected."""
        if not select.select([self._host or self._listener], [], [], timeout_s)[0]:
            return b"" if self._host else None
        if self._host is None:
            self._host = self._listener.accept()[0]
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        try:
            if data := self._host.recv(4096):
                return data
        except OSError:
            pass
        self._host.close()
        self._host = None
        return None

    def send(self, data: bytes) -> None:
        """Send to the connected host, or drop the bytes if there is none."""
        if self._host:
            self._host.sendall(data)

    def close(self) -> None:
        """Stop listening, and disconnect any host."""
        self._listener.close()
        if self._host:
            self._host.close()


def new_wire() -> Wire:
    """Open a pseudo-terminal on Linux, and a loopback socket elsewhere."""
    return PseudoTerminal() if sys.platform == "linux" else LoopbackSocket()


def serve(firmware: Emulated, wire: Wire, should_stop: Callable[[], bool]) -> None:
    """Run the controller in real time behind the wire, until `should_stop` says so.

    The machine runs on when the host goes away, or the cable is pulled.
    """
    is_open = False
    try:
        while not (should_stop() or firmware.unplugged):
            due_s = min(firmware.next_event_s(), firmware.next_output_s())
            data = wire.receive(min(max(due_s - time.perf_counter(), 0.0), LONGEST_WAIT_S))
            now_s = time.perf_counter()
            if data is not None and not is_open:
                firmware.port_opened(now_s)
            is_open = data is not None
            if data:
                firmware.write(data, now_s)
            if (lines := firmware.read(now_s)) and is_open:
                try:
                    wire.send(b"".join(line for _, line in lines))
                except OSError:  # as on a real link, what nobody reads is lost
                    continue
    finally:
        wire.close()
    while not should_stop():
        firmware.advance(time.perf_counter())
        time.sleep(LONGEST_WAIT_S)
