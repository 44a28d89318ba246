"""An activity's end of its pipes to the console."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress

import msgspec

from rig.setup.activity.messages import Order, Report, as_line


class ConsoleLink:
    """The pipe closes when the console goes, even by a kill, and that sets `closed`."""

    def __init__(self, in_descriptor: int, out_descriptor: int) -> None:
        self._in, self._out = os.fdopen(in_descriptor, "rb", buffering=0, closefd=False), out_descriptor
        self._sending = threading.Lock()
        self.closed = threading.Event()

    def send(self, report: Report) -> None:
        """From any thread."""
        data = as_line(report)
        with self._sending, suppress(OSError):
            while data:
                data = data[os.write(self._out, data) :]

    def receive(self) -> Order | None:
        line = self._in.readline()
        return msgspec.json.decode(line, type=Order) if line.endswith(b"\n") else None

    def listen(self, take: Callable[[Order], None], on_closing: Callable[[], None] = lambda: None) -> None:
        """Both are called on a thread of their own."""

        def hear() -> None:
            try:
                while (order := self.receive()) is not None:
                    take(order)
            finally:
                self.closed.set()
                on_closing()

        threading.Thread(target=hear, name="console", daemon=True).start()
