"""The bus between processes: every publisher sends to one broker, and every subscriber reads from it."""

import contextlib
import math
import threading
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Self

import zmq

from rig.bus.batches import encode_batch, split_batch
from rig.bus.messages import Message
from rig.bus.topics import TOPIC_NAMES, decode, encode
from rig.errors import RigError

LOOPBACK = "tcp://127.0.0.1"
# About a minute of a fast run. A subscriber further behind loses messages; nobody waits for it.
QUEUE_MESSAGES = 100_000
CONNECT_TIMEOUT_MS = 20_000
# Whoever sends more at once is disconnected, before it takes up any memory.
LARGEST_RECEIVED_BYTES = 16 << 20
_GREETING = b"~"  # begins no topic
_LULL_MS = 50


def _socket(context: zmq.Context[zmq.Socket[bytes]], kind: int, linger_ms: int = 0) -> zmq.Socket[bytes]:
    socket = context.socket(kind)
    socket.set_hwm(QUEUE_MESSAGES)
    socket.linger, socket.maxmsgsize = linger_ms, LARGEST_RECEIVED_BYTES
    return socket


class Broker:
    """Forwards every publisher's messages to the subscribers, on a thread of its own, outside Python.

    Where publishers send `batches`, those come whole at `workers_address` and split at `subscribe_address`.
    """

    def __init__(self, batches: bool = False) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        inlet = _socket(self._context, zmq.XSUB)
        outlet = _socket(self._context, zmq.XPUB, linger_ms=500)
        self.publish_address = f"{LOOPBACK}:{inlet.bind_to_random_port(LOOPBACK)}"
        self.workers_address = f"{LOOPBACK}:{outlet.bind_to_random_port(LOOPBACK)}"
        self._splitter = _Splitter(self.workers_address) if batches else None
        self.subscribe_address = self._splitter.address if self._splitter else self.workers_address
        # Taking everything means that a publisher never has to wait for a subscription to reach it.
        inlet.send(b"\x01")
        self._thread = threading.Thread(target=self._forward, args=(inlet, outlet), daemon=True)
        self._thread.start()

    @staticmethod
    def _forward(inlet: zmq.Socket[bytes], outlet: zmq.Socket[bytes]) -> None:
        with inlet, outlet, contextlib.suppress(zmq.ContextTerminated):
            zmq.proxy(inlet, outlet)

    def close(self) -> None:
        """Stop forwarding, and free the ports."""
        self._context.term()
        self._thread.join()
        if self._splitter:
            self._splitter.close()


class _Splitter:
    """Passes on the topics that its subscribers ask for, with every batch split."""

    def __init__(self, source_address: str) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        inlet = _socket(self._context, zmq.XSUB)
        outlet = _socket(self._context, zmq.XPUB, linger_ms=500)
        inlet.connect(source_address)
        self.address = f"{LOOPBACK}:{outlet.bind_to_random_port(LOOPBACK)}"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._forward, args=(inlet, outlet), daemon=True)
        self._thread.start()

    def _forward(self, inlet: zmq.Socket[bytes], outlet: zmq.Socket[bytes]) -> None:
        poller = zmq.Poller()
        for socket in (inlet, outlet):
            poller.register(socket, zmq.POLLIN)
        with inlet, outlet:
            while True:
                is_closing, ready = self._closing.is_set(), dict(poller.poll(_LULL_MS))
                if outlet in ready:
                    inlet.send_multipart(outlet.recv_multipart())  # a subscription, or its end
                if inlet in ready:
                    for *first, last in split_batch(inlet.recv_multipart()):
                        for frame in first:  # several times as fast as send_multipart
                            outlet.send(frame, zmq.SNDMORE)
                        outlet.send(last)
                elif is_closing:
                    return

    def close(self) -> None:
        """Pass on what has arrived, and free the port."""
        self._closing.set()
        self._thread.join()
        self._context.term()


def check_topics(topics: Iterable[str]) -> None:
    """Raise a RigError if a name is not a topic's."""
    if unknown := sorted(set(topics) - set(TOPIC_NAMES)):
        raise RigError(f"There is no topic {unknown[0]!r}. The topics are: {', '.join(TOPIC_NAMES)}.")


class BusConnection:
    """One process's end of the bus. Once it is made, no later message on its topics is missed."""

    def __init__(self, publish_address: str, subscribe_address: str, topics: Iterable[str] = ()) -> None:
        check_topics(topics := list(topics))
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._out = _socket(self._context, zmq.PUB, linger_ms=2000)
        self._in = _socket(self._context, zmq.SUB)
        self._early: list[list[bytes]] = []
        self._rest_of_batch: deque[list[bytes]] = deque()
        self._out.connect(publish_address)
        self._in.connect(subscribe_address)
        for topic in topics:
            self._in.subscribe(topic)
        self._await_own_greeting()

    def _await_own_greeting(self) -> None:
        """ZMQ drops messages until both links are up, so go round once before relying on them."""
        greeting = _GREETING + uuid.uuid4().bytes
        self._in.subscribe(greeting)
        for _ in range(CONNECT_TIMEOUT_MS // 5):
            self._out.send(greeting)
            while self._in.poll(5):
                frames = self._in.recv_multipart()
                if frames[0] == greeting:
                    self._in.unsubscribe(greeting)
                    return
                self._early.append(frames)
                self._out.send(greeting)
        self.close()
        raise RigError("The rig's bus does not answer. Check that the rig is still running.")

    def send(self, message: Message) -> None:
        """Publish a message. It never blocks."""
        topic, body = encode(message)
        self._out.send(topic, zmq.SNDMORE)
        self._out.send(body)

    def send_batch(self, messages: Sequence[Message]) -> None:
        """Publish messages of one type as one. The broker must have been made for batches."""
        topic, body = encode_batch(messages)
        self._out.send(topic, zmq.SNDMORE)
        self._out.send(body)

    def receive_own(self, message: Message) -> None:
        """Have `receive` give this message, which no other process gets. Any thread may call it."""
        self._early.append(list(encode(message)))

    def receive(self, timeout_s: float = 0.0) -> Message | None:
        """The next message, or None if none comes in time. May raise MalformedMessage."""
        if not self._rest_of_batch:
            if (frames := self.receive_frames(timeout_s)) is None:
                return None
            self._rest_of_batch.extend(split_batch(frames))
        return decode(self._rest_of_batch.popleft())

    def receive_frames(self, timeout_s: float = 0.0) -> list[bytes] | None:
        """The next message or whole batch as its undecoded ZMQ frames, or None if none comes in time."""
        if self._early:
            return self._early.pop(0)
        # Asking whether one waits is much cheaper than a poll.
        while self._in.get(zmq.EVENTS) or self._in.poll(math.ceil(timeout_s * 1000)):
            frames = self._in.recv_multipart()
            if not frames[0].startswith(_GREETING):
                return frames
        return None

    def close(self) -> None:
        """Disconnect, after up to 2 s for unsent messages to leave."""
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
