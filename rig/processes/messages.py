"""The messages between the supervisor and its workers, apart from those on the bus."""

from typing import Literal

import msgspec

from drivers.channel import Message
from rig.config.settings import RigSettings
from rig.devices.emulator_process import EmulatorAddress
from rig.recording.header import Header

Role = Literal["loop", "decoder", "conductor", "recorder", "gateway"]


class Job(msgspec.Struct, frozen=True, kw_only=True):
    """What a run or a replay is to do."""

    settings: RigSettings
    title: str
    out: str = ""  # the recording to write
    replay: str = ""  # the recording to play in place of the devices
    speed: float = 1.0
    models: dict[str, str] = {}  # read once, so that a restarted decoder gets the same
    conducted: bool = False  # whether it has a protocol or rules to carry out
    projects: bool = False  # whether those show anything
    files: dict[str, bytes] = {}  # of its stimuli, for the recording to keep
    varied: dict[str, bool] = {}  # the columns that its conditions add to the trials
    warnings: dict[str, str] = {}  # known before it began, by their events' kinds
    wait: bool = False  # for the command start

    @property
    def sends_batches(self) -> bool:
        """Whether the loop sends each frame's poses as one message."""
        return self.settings.subject.has_lanes and not self.replay


class Launch(Message, frozen=True):
    """A worker's first message: the job, and where to find the bus and shared memory."""

    job: Job
    publish_address: str
    subscribe_address: str
    emulator: EmulatorAddress | None = None
    images_name: str = ""  # of the projector's shared memory
    command_address: str = ""
    heartbeats_name: str = ""
    plugin_files: tuple[str, ...] = ()  # that the user named for this run


class Compiling(Message, frozen=True):
    """A worker is compiling a kernel of this module, before it is ready."""

    module: str


class Ready(Message, frozen=True):
    """A worker is loaded, and on the bus. The loop also says what its camera gives."""

    header: Header | None = None
    duration_s: float = 0.0
    address: str = ""  # from the gateway


Counts = dict[str, int]  # the next sequence number, by "source topic"


class Part(msgspec.Struct, frozen=True):
    """For a recorder that takes over from a dead one: the run's first file, and where to go on from."""

    path: str
    saved: Counts
    backlog: list[list[bytes]]  # the latest messages, as they were on the wire


class Saved(Message, frozen=True):
    """From the recorder: every message before these numbers is in the file."""

    next_seq: Counts
    caught_up: bool


class OutOfRoom(Message, frozen=True):
    """From the recorder: the disk is almost full, so the run must end."""

    text: str


class Moved(Message, frozen=True):
    """From the recorder: where the run's first file now lies."""

    path: str


class Go(Message, frozen=True):
    """To a worker: begin, with frames as the header describes them."""

    header: Header
    ring_name: str
    epoch_s: float = 0.0
    part: Part | None = None
    sent: Counts = msgspec.field(default_factory=dict)  # a successor numbers its messages on from these


class Started(Message, frozen=True):
    """The loop has set the clock, or the recorder has made its file. The loop's is passed on to it."""

    epoch_s: float = 0.0  # from the loop: when the run's clock reads 0
    path: str = ""  # from the recorder


class Exposure(Message, frozen=True):
    """To the loop, the exposure wanted. From it, the one that the camera took, or why it took none."""

    number: int  # matches an answer to its question
    exposure_ms: float
    refusal: str = ""


ToWorker = Launch | Go | Started | Exposure
FromWorker = Compiling | Ready | Started | Saved | OutOfRoom | Moved | Exposure
