"""What the supervisor and a child say to each other over the child's standard input and output."""

import os
import struct
from typing import Literal

import msgspec

from rig.config.settings import RigSettings
from rig.recording.header import Header

Role = Literal["loop", "decoder", "conductor", "recorder", "gateway"]


class Job(msgspec.Struct, frozen=True, kw_only=True):
    settings: RigSettings
    title: str
    out: str = ""  # the recording to write
    replay: str = ""  # the recording to play in place of the devices
    speed: float = 1.0
    models: dict[str, str] = {}  # read once, so that a restarted decoder gets the same
    conducted: bool = False  # whether it has a protocol or rules to carry out
    projects: bool = False  # whether those show anything
    warning: str = ""  # known before it began
    wait: bool = False  # for the command start


class Emulate(msgspec.Struct, tag=True, frozen=True):
    settings: RigSettings
    stage_name: str


class EmulatorAddress(msgspec.Struct, tag=True, frozen=True):
    """Of an emulated gantry: its port, and the shared memory that holds where it truly is."""

    port: str
    stage_name: str


class Launch(msgspec.Struct, tag=True, frozen=True):
    job: Job
    publish_address: str
    subscribe_address: str
    emulator: EmulatorAddress | None = None
    pictures_name: str = ""  # the projector's, in shared memory
    command_address: str = ""


class Ready(msgspec.Struct, tag=True, frozen=True):
    """Prepared, and on the bus. The loop also says what its camera gives."""

    header: Header | None = None
    duration_s: float = 0.0
    address: str = ""  # from the gateway


Counts = dict[str, int]  # the next sequence number, by "source topic"


class Part(msgspec.Struct, frozen=True):
    """For a recorder that takes over from a dead one."""

    path: str
    saved: Counts
    backlog: list[list[bytes]]  # the latest messages, as they were on the wire


class Saved(msgspec.Struct, tag=True, frozen=True):
    next_seq: Counts
    caught_up: bool


class OutOfRoom(msgspec.Struct, tag=True, frozen=True):
    message: str


class Go(msgspec.Struct, tag=True, frozen=True):
    header: Header
    ring_name: str
    epoch_s: float = 0.0
    part: Part | None = None


class Started(msgspec.Struct, tag=True, frozen=True):
    epoch_s: float = 0.0  # from the loop: when the run's clock reads 0


class Failed(msgspec.Struct, tag=True, frozen=True):
    message: str


class Exposure(msgspec.Struct, tag=True, frozen=True):
    """To the loop, the one that is wanted. From it, the one that the camera took, or why it took none."""

    number: int  # matches an answer to its question
    exposure_ms: float
    refusal: str = ""


Word = Saved | OutOfRoom | Launch | Ready | Go | Started | Failed | Exposure | Emulate | EmulatorAddress
_LENGTH = struct.Struct("<I")


def send(descriptor: int, word: Word) -> None:
    body = msgspec.msgpack.encode(word)
    data = memoryview(_LENGTH.pack(len(body)) + body)
    while data:
        data = data[os.write(descriptor, data) :]


def receive(descriptor: int) -> Word | None:
    """The next word, or None once the other side has closed the pipe or died."""
    try:
        (length,) = _LENGTH.unpack(_read(descriptor, _LENGTH.size))
        return msgspec.msgpack.decode(_read(descriptor, length), type=Word)
    except EOFError:
        return None


def _read(descriptor: int, size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        if not (part := os.read(descriptor, size - len(data))):
            raise EOFError
        data += part
    return bytes(data)
