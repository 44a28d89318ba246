"""Receiving messages and images from a rig on another computer, through its gateway."""

import numpy as np
import zmq

from drivers.protocols import Pixels
from rig.bus.keys import Key
from rig.bus.messages import Message, Picture
from rig.bus.sockets import check_topics
from rig.bus.topics import decode

_IMAGES_KEPT = 16


class GatewayConnection:
    """A subscription to a gateway: what a BusConnection and the ring are on the rig's own computer."""

    def __init__(self, address: str, topics: set[str], key: Key) -> None:
        check_topics(topics)
        self._images: dict[int, bytes] = {}  # compressed, by their position in the rig's ring
        self._socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.SUB)
        key.secure_client(self._socket)
        for topic in topics:
            self._socket.subscribe(topic)
        self._socket.connect(address)

    def receive(self, timeout_s: float = 0.0) -> Message | None:
        """The next message, or None if none comes in time. May raise MalformedMessage."""
        if not self._socket.poll(round(timeout_s * 1000)):
            return None
        topic, body, *packed = self._socket.recv_multipart()
        if isinstance(message := decode([topic, body]), Picture) and packed:
            self._images[message.position] = packed[0]
            if len(self._images) > _IMAGES_KEPT:
                del self._images[next(iter(self._images))]
        return message

    def pixels(self, picture: Picture) -> Pixels | None:
        """The pixels of a recent Picture, (height, width), or None. They were compressed on their way."""
        import cv2

        packed = self._images.get(picture.position)
        pixels = cv2.imdecode(np.frombuffer(packed, np.uint8), cv2.IMREAD_UNCHANGED) if packed else None
        return None if pixels is None else np.asarray(pixels, picture.dtype)

    def close(self) -> None:
        """Disconnect."""
        self._socket.context.destroy(linger=0)
