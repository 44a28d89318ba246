"""Many messages of one topic sent as one, such as a plate's poses. Only the rig's own processes see that."""

from collections.abc import Sequence

import msgspec

from drivers.file_names import to_msgpack
from rig.bus.messages import Message
from rig.bus.topics import DECODE_ERRORS, TOPIC_OF

_MARK = b"*"  # after the topic's name, so that whoever subscribes to the topic gets its batches
_BODIES = msgspec.msgpack.Decoder(list[msgspec.Raw])


def encode_batch(messages: Sequence[Message]) -> list[bytes]:
    """Messages of one type as two ZMQ frames: the marked topic, and a msgpack array of their maps."""
    return [TOPIC_OF[type(messages[0])].name.encode() + _MARK, to_msgpack(messages)]


def split_batch(frames: list[bytes]) -> list[list[bytes]]:
    """The frames of each message in a batch. Whatever is no batch, or a broken one, comes back as it is."""
    if len(frames) != 2 or not frames[0].endswith(_MARK):
        return [frames]
    try:
        bodies = _BODIES.decode(frames[1])
    except DECODE_ERRORS:
        return [frames]
    topic = frames[0].removesuffix(_MARK)
    return [[topic, bytes(body)] for body in bodies] or [frames]
