"""Typed messages between a process and its child, over the child's standard input and output.

Each message is msgpack, after its length. A child's input closes when its parent asks it to stop, or dies.
"""

import os
import queue
import struct
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

import msgspec

from drivers.children import finish, spawn, take_parent_pipes
from drivers.exit_codes import exit_reason
from drivers.file_names import MARK, from_msgpack, to_msgpack

M = TypeVar("M")
_LENGTH = struct.Struct("<I")
_LAST_MESSAGES_S = 2.0


class Message(msgspec.Struct, tag=True, frozen=True):
    """The base of whatever a parent and a child send each other."""


class Failed(Message, frozen=True):
    """A child's last message: why it cannot go on, in words for the operator."""

    text: str


class Child(Generic[M]):
    """Start a module as a child process, exchange messages with it, and stop it.

    `title` names it in errors, as in "The loop process". `receives` is the union of what it may send.
    Its messages wait for `receive`; or they go to `take` on a thread of their own, with None at its end.
    """

    def __init__(
        self,
        title: str,
        module: str,
        receives: Any,
        arguments: Sequence[str] = (),
        take: Callable[[M | None], None] | None = None,
    ) -> None:
        self.failure = ""  # from its Failed message, if it had time to send one
        self._title, self._sending, self._joined = title, threading.Lock(), False
        self._inbox: queue.SimpleQueue[M | None] = queue.SimpleQueue()
        self.process = spawn(module, arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        decoder = msgspec.msgpack.Decoder(receives | Failed)
        self._listener = threading.Thread(
            target=self._listen, args=(decoder, take or self._inbox.put), daemon=True
        )
        self._listener.start()

    def _listen(self, decoder: msgspec.msgpack.Decoder[Any], take: Callable[[M | None], None]) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream:
            while (message := _receive(stream.fileno(), decoder)) is not None:
                if isinstance(message, Failed):
                    self.failure = message.text
                else:
                    take(message)
        self.process.wait()
        take(None)

    def send(self, message: Message) -> None:
        """Send a message, from any thread. One to a child that has ended is dropped."""
        assert self.process.stdin is not None
        with self._sending, suppress(ValueError):
            _send(self.process.stdin.fileno(), message)

    def receive(self, timeout_s: float | None = None) -> M | None:
        """Its next message. None if none came in time, or if it has ended."""
        try:
            return self._inbox.get(timeout=timeout_s if self._listener.is_alive() else 0)
        except queue.Empty:
            return None

    @property
    def exit_code(self) -> int | None:
        """None while it runs. Once it is a number, all its messages have arrived."""
        code = self.process.poll()
        if code is not None and threading.current_thread() is not self._listener and not self._joined:
            self._listener.join(_LAST_MESSAGES_S)  # a process that it forked may keep the pipe open
            self._joined = True
        return code

    @property
    def exit_reason(self) -> str:
        """Why it ended, with the next step. Waits until it has."""
        self.process.wait()
        code = self.exit_code or 0
        return self.failure or exit_reason(self._title, code)

    def ask_to_stop(self) -> None:
        """Close its input, which it takes as the request to stop in order."""
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def finish(self, patience_s: float) -> None:
        """Wait for it to exit, and kill it if it takes longer than this."""
        finish(self.process, patience_s)

    def close(self, patience_s: float = 2.0) -> None:
        """Ask it to stop, and kill it if it takes longer than this."""
        self.ask_to_stop()
        self.finish(patience_s)


class Parent(Generic[M]):
    """A child's end of the channel. Make it first of all: it moves standard input and output aside."""

    def __init__(self, receives: Any, descriptors: tuple[int, int] | None = None) -> None:
        self._in, self._out = descriptors or take_parent_pipes()
        self._decoder, self._sending = msgspec.msgpack.Decoder(receives), threading.Lock()
        self.closed = threading.Event()  # set once the parent has asked it to stop, or has died

    def send(self, message: Message) -> None:
        """Send a message, from any thread. One to a parent that has gone is dropped."""
        with self._sending:
            _send(self._out, message)

    def receive(self) -> M | None:
        """Wait for the next message. None once the channel has closed."""
        if (message := _receive(self._in, self._decoder)) is None:
            self.closed.set()
        return message

    def listen(
        self, take: Callable[[M], None] = lambda _: None, on_close: Callable[[], None] = lambda: None
    ) -> None:
        """On a thread of its own, hand each further message to `take`, and call `on_close` at the end."""

        def hear() -> None:
            try:
                while (message := self.receive()) is not None:
                    take(message)
            finally:
                self.closed.set()
                on_close()

        threading.Thread(target=hear, name="parent", daemon=True).start()


def _send(descriptor: int, message: Message) -> None:
    body = to_msgpack(message)
    data = memoryview(_LENGTH.pack(len(body)) + body)
    with suppress(OSError):
        while data:
            data = data[os.write(descriptor, data) :]


def _receive(descriptor: int, decoder: msgspec.msgpack.Decoder[Any]) -> Any:
    try:
        (length,) = _LENGTH.unpack(_read(descriptor, _LENGTH.size))
        body = _read(descriptor, length)
        return from_msgpack(body, decoder.type) if MARK in body else decoder.decode(body)
    except EOFError:
        return None


def _read(descriptor: int, size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        if not (part := os.read(descriptor, min(size - len(data), 1 << 20))):
            raise EOFError
        data += part
    return bytes(data)
