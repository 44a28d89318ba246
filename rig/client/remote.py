"""A rig on another computer, through its gateway."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import msgspec
import numpy as np
import zmq

from drivers.protocols import Pixels
from rig.bus.control import Command, RunInfo, exchange
from rig.bus.keys import read_key
from rig.bus.messages import Message, Picture
from rig.bus.sockets import check_topics
from rig.bus.topics import decode
from rig.client.gateway import HISTORY
from rig.client.rig_client import RigClient

_PICTURES_KEPT = 16
_HISTORY_TIMEOUT_S = 30.0


class _News:
    """Stands in for the bus connection of a client on the rig's own computer."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self.pictures: dict[int, bytes] = {}  # by their position in the rig's ring

    def receive(self, timeout_s: float = 0.0) -> Message | None:
        if not self._socket.poll(round(timeout_s * 1000)):
            return None
        topic, body, *packed = self._socket.recv_multipart()
        if isinstance(message := decode([topic, body]), Picture) and packed:
            self.pictures[message.position] = packed[0]
            if len(self.pictures) > _PICTURES_KEPT:
                del self.pictures[next(iter(self.pictures))]
        return message

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


class RemoteClient(RigClient):
    def __init__(self, address: str, topics: Iterable[str], timeout_s: float, key: Path) -> None:
        self._key = read_key(key, "watch", "control")
        super().__init__(address, topics, timeout_s)

    def _listen(self, topics: set[str]) -> _News:
        check_topics(topics)
        socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.SUB)
        self._key.introduce(socket)
        # The rig knows its port, but not the name by which it is reached.
        host, port = self.address.rpartition(":")[0], self.info.subscribe_address.rpartition(":")[2]
        for topic in topics:
            socket.subscribe(topic)
        socket.connect(f"{host}:{port}")
        self._news = _News(socket)
        return self._news

    def _ask(self, command: Command) -> RunInfo:
        self.info, _ = exchange(self.address, msgspec.msgpack.encode(command), self._timeout_s, self._key)
        return self.info

    def stop_gantry(self) -> None:
        self._ask(Command(name="stop_gantry"))

    def pixels(self, picture: Picture) -> Pixels | None:
        """Compressed on their way: for looking at, not for measuring."""
        packed = self._news.pictures.get(picture.position)
        pixels = cv2.imdecode(np.frombuffer(packed, np.uint8), cv2.IMREAD_UNCHANGED) if packed else None
        return None if pixels is None else np.asarray(pixels, picture.dtype)

    def history(self) -> list[Message]:
        _, parts = exchange(self.address, HISTORY, _HISTORY_TIMEOUT_S, self._key)
        return [decode(parts[first : first + 2], brief=True) for first in range(0, len(parts), 2)]
