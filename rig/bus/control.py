"""Commands to the supervisor, each acknowledged."""

from collections.abc import Callable
from typing import Literal

import msgspec
import zmq

from calibration.camera_map import CameraMap
from drivers.file_names import restored, to_msgpack
from rig.bus.keys import Key
from rig.bus.sockets import LARGEST_RECEIVED_BYTES, LOOPBACK
from rig.bus.topics import DECODE_ERRORS
from rig.errors import RigError
from tracking.lanes.settings import Lane

LARGEST_COMMAND_BYTES = 1 << 16
DEFAULT_PORT = 5870
DEFAULT_ADDRESS = f"{LOOPBACK}:{DEFAULT_PORT}"
HISTORY_REQUEST = b"history"  # a gateway answers it, since another computer cannot read the recording


class Command(msgspec.Struct, frozen=True, kw_only=True):
    """A request to a running rig. `hello` only asks for its RunInfo.

    `start` begins a run that was given `--wait`, `skip` ends the present step or trial, and `stop` ends the
    run. `stop_gantry` halts the gantry until `resume_gantry`, while tracking and recording go on. `note` and
    `mark` put a text in the recording, and a rule can wait for a mark. `exposure` changes the camera's
    exposure.
    """

    name: Literal[
        "hello", "stop", "stop_gantry", "resume_gantry", "note", "start", "mark", "skip", "exposure"
    ]  # which command it is
    text: str = ""  # of a note or a mark
    exposure_ms: float = 0.0  # of the command exposure


class RunInfo(msgspec.Struct, frozen=True, kw_only=True):
    """What a client needs in order to follow a run."""

    title: str  # what the console calls the run
    publish_address: str  # where the rig's processes send their messages
    subscribe_address: str  # where a client connects to receive them
    ring_name: str  # the name of the shared memory that holds the pixels
    camera: CameraMap | None  # between pixels and arena; None in the replay of an imported table
    fps: float  # the camera's frames a second
    duration_s: float  # inf when the run has no set length
    recording: str  # its path; empty when nothing is recorded
    limits_mm: tuple[float, float, float, float] | None  # the gantry's x min, x max, y min, y max
    replay: bool = False  # whether a recording is being played
    replayed: str = ""  # the path of the recording that is played
    shared_address: str = ""  # where another computer attaches, with a key
    may_control: bool = True  # false for a key that may only watch
    gantry_halted: bool = False  # whether stop_gantry is in force
    waiting: bool = False  # whether it waits for the command start
    exposure_ms: float | None = None  # as it is now; None in a replay
    disk_left_s: float | None = None  # a cautious estimate of how much longer it can record
    lanes: tuple[Lane, ...] = ()  # a plate's lanes, in the pixels of the whole frame
    stacked_crops: int = 0  # how many animals have a square in each crop; 0 for a plain crop
    heartbeats_name: str = ""  # the name of the shared memory that holds the run's heartbeats


class Reply(msgspec.Struct, frozen=True, kw_only=True):
    """The answer to a Command: the run as it is now, or why the command was refused."""

    ok: bool  # whether the command was carried out
    error: str = ""  # why it was not
    info: RunInfo | None = None  # the run, as a RunInfo


class CommandServer:
    """The loopback socket on which a rig takes commands."""

    def __init__(self, port: int | None) -> None:
        """Port 0 takes any free port. None takes the usual one if it is free, so that two rigs can run."""
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.REP)
        self._socket.linger, self._socket.maxmsgsize = 200, LARGEST_RECEIVED_BYTES
        try:
            self._socket.bind(f"{LOOPBACK}:{DEFAULT_PORT if port is None else port or '*'}")
        except zmq.ZMQError as error:
            if port is not None:
                self.close()
                raise RigError(f"Port {port} cannot be used ({error}). Change bus.port.") from error
            self._socket.bind(f"{LOOPBACK}:*")
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def serve(self, answer: Callable[[Command], Reply], timeout_s: float) -> None:
        """Answer one command, if one comes in time."""
        if not self._socket.poll(round(timeout_s * 1000)):
            return
        try:
            if len(request := self._socket.recv_multipart()[0]) > LARGEST_COMMAND_BYTES:
                raise msgspec.DecodeError("it is over the limit of 64 kB")
            command = msgspec.msgpack.decode(request, type=Command)
        except DECODE_ERRORS as error:
            reply = Reply(ok=False, error=f"That is not a command: {error}")
        else:
            reply = answer(command)
        self._socket.send(to_msgpack(reply))

    def close(self) -> None:
        """Close the socket and free its port."""
        self._context.destroy()


def send_command(address: str, command: Command, timeout_s: float) -> RunInfo:
    """Send a command and wait for the reply. A refusal, or no reply in time, is a RigError."""
    return exchange(address, msgspec.msgpack.encode(command), timeout_s)[0]


def exchange(
    address: str, request: bytes, timeout_s: float, key: Key | None = None
) -> tuple[RunInfo, list[bytes]]:
    """Send an encoded request. Returns the reply's RunInfo and its further parts, or raises a RigError.

    Each request has a socket of its own, so a lost one harms no other.
    """
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger = 0
        if key:
            key.secure_client(socket)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise RigError(f"{address!r} is not an address. One looks like {DEFAULT_ADDRESS}.") from error
        socket.send(request)
        if not socket.poll(round(timeout_s * 1000)):
            raise RigError(
                f"No rig answers at {address}. Start one with `beastrig run`, which prints its address. "
                "A shared rig answers only to its own watch.key or control.key, given with --key."
            )
        first, *rest = socket.recv_multipart()
    reply = msgspec.msgpack.decode(first, type=Reply)
    if not reply.ok or reply.info is None:
        raise RigError(reply.error)
    paths = {name: restored(getattr(reply.info, name)) for name in ("recording", "replayed")}
    return msgspec.structs.replace(reply.info, **paths), rest
