"""Sharing a rig with another computer. The link is encrypted, and nothing can be published through it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cv2
import msgspec
import numpy as np
import zmq
from zmq.auth.thread import ThreadAuthenticator

from drivers import heartbeat
from drivers.file_names import to_msgpack
from rig.bus.control import HISTORY_REQUEST, Command, Reply, send_command
from rig.bus.keys import Key
from rig.bus.messages import Picture
from rig.bus.topics import DECODE_ERRORS, MalformedMessage, encode
from rig.client.rig_client import RigClient
from rig.errors import RigError

_IMAGE_INTERVAL_S = 0.06
_QUEUE_MESSAGES = 2000  # a watcher further behind skips
_LONGEST_REQUEST = 1 << 16
_TICK_S = 0.05
_TALLEST_JPEG_PX = 65_500  # a stack of crops can be taller


class Gateway:
    """Shares a running rig with the holders of its keys, at `address` and the next port.

    `forward` and `serve` each have a socket of their own, and may run on two threads.
    """

    def __init__(self, address: str, key: Key) -> None:
        host, _, port = address.removeprefix("tcp://").rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65535):
            raise RigError(
                f"bus.share cannot be {address!r}. Give an address and port, such as 0.0.0.0:5880."
            )
        self._key = key
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(credentials_provider=self)
        try:
            self._requests = self._bind(zmq.REP, host, int(port))
            self._messages = self._bind(zmq.PUB, host, int(port) and int(port) + 1)
        except zmq.ZMQError as error:
            self.close()
            raise RigError(
                f"The rig cannot be shared at {address} and the next port: {error}. Change bus.share."
            ) from error
        self.address = self._requests.getsockopt_string(zmq.LAST_ENDPOINT)
        self._messages_address = self._messages.getsockopt_string(zmq.LAST_ENDPOINT)

    def callback(self, domain: str, public_key: bytes) -> bool:
        """Whether this client may connect. pyzmq calls it by this name."""
        return public_key.decode() in (self._key.public["watch"], self._key.public["control"])

    def _bind(self, kind: int, host: str, port: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.linger, socket.maxmsgsize, socket.sndhwm = 500, _LONGEST_REQUEST, _QUEUE_MESSAGES
        self._key.secure_server(socket)
        socket.bind(f"tcp://{host}:{port or '*'}")
        return socket

    def forward(self, rig: RigClient, should_stop: Callable[[], bool]) -> None:
        """Pass the rig's messages on until the run ends, with some of its crops and previews, compressed."""
        sent_s: dict[str, float] = {}
        while not rig.ended:
            heartbeat.beat("gateway")
            with suppress(MalformedMessage):  # the recorder reports these
                if (message := rig.receive(_TICK_S)) is None:
                    if should_stop():
                        return
                elif not isinstance(message, Picture):
                    self._messages.send_multipart(encode(message))
                elif (
                    message.kind != "whole"
                    and not 0 <= message.time_s - sent_s.get(message.kind, -math.inf) < _IMAGE_INTERVAL_S
                ):
                    sent_s[message.kind] = message.time_s
                    if (pixels := rig.pixels(message)) is not None:
                        fits_jpeg = pixels.dtype == np.uint8 and len(pixels) <= _TALLEST_JPEG_PX
                        packed = cv2.imencode(".jpg" if fits_jpeg else ".png", pixels)[1]
                        self._messages.send_multipart([*encode(message), packed.tobytes()])

    def serve(self, rig: RigClient, should_stop: Callable[[], bool]) -> None:
        """Answer clients' commands and requests for the history, until `should_stop`."""
        while not should_stop():
            heartbeat.beat("gateway_commands")
            if self._requests.poll(round(_TICK_S * 1000)):
                request: Any = self._requests.recv_multipart(copy=False)[0]
                may_control = request.get("User-Id") == self._key.public["control"]
                heartbeat.beat("gateway_commands", slow=True)  # the answer may be read from the recording
                try:
                    reply = self._answer(rig, request.bytes, may_control)
                except (RigError, *DECODE_ERRORS) as error:
                    reply = [to_msgpack(Reply(ok=False, error=str(error)))]
                self._requests.send_multipart(reply)

    def _answer(self, rig: RigClient, request: bytes, may_control: bool) -> list[bytes]:
        wants_history = request == HISTORY_REQUEST
        command = Command(name="hello") if wants_history else msgspec.msgpack.decode(request, type=Command)
        if command.name != "hello" and not may_control:
            raise RigError("This key may only watch. Commands need control.key.")
        if command.name == "stop_gantry":
            rig.stop_gantry()  # which works even if the supervisor is stuck
        info = msgspec.structs.replace(
            rig.info if command.name == "stop_gantry" else send_command(rig.address, command, 2.0),
            publish_address="",
            subscribe_address=self._messages_address,
            ring_name="",
            heartbeats_name="",
            may_control=may_control,
        )
        past = [part for message in rig.history() for part in encode(message)] if wants_history else []
        return [to_msgpack(Reply(ok=True, info=info)), *past]

    def close(self) -> None:
        """Disconnect every client, and free both ports."""
        self._authenticator.stop()
        self._context.destroy()
