"""How the run itself is going: its timing, events, losses and end."""

from typing import Annotated, Literal

from msgspec import field

from rig.bus.messages.base import NAN, FrameNumber, Message, about


class FrameTiming(Message, frozen=True, kw_only=True):
    """How long the loop took over one frame, in ms.

    It is sent for every frame.
    """

    frame: FrameNumber
    track_ms: Annotated[float, about("From pixels in memory to the whole pose")]
    loop_ms: Annotated[float, about("From the driver handing over the frame to its command being queued")]
    age_ms: Annotated[float, about("From the exposure to the driver handing over the frame")] = NAN


class CommandTiming(Message, frozen=True, kw_only=True):
    """How long one frame's gantry command took to reach the port, in ms.

    It is sent once the command has been written.
    """

    frame: FrameNumber
    command_ms: Annotated[float, about("From the driver handing over the frame until the write returned")]
    waited: Annotated[bool, about("The controller was not ready for it")]


class Event(Message, frozen=True, kw_only=True):
    """Something that happened during the run, such as a note, a warning or a lost fish."""

    kind: Annotated[str, about("start, end, note, fish_lost, fish_found, and others", bytes=32)]
    level: Annotated[Literal["info", "warning", "error"], about("info, warning or error", bytes=8)] = "info"
    text: Annotated[str, about("For people to read", bytes=2048)] = ""
    part: str = ""  # for the kinds stalled and stall_ended: which part of the rig


class Drop(Message, frozen=True, kw_only=True):
    """A stretch of consecutive frames or messages that were lost."""

    what: Annotated[str, about("camera (frames), video (pictures) or a topic (messages)", bytes=32)]
    first: Annotated[int, about("The first lost frame number, or message sequence number")]
    count: Annotated[int, about("How many were lost")]


class Health(Message, frozen=True, kw_only=True):
    """The loop's counts since the run began, and its recent frame rate and delays. Sent twice a second."""

    frames: int  # frames that were tracked
    frames_dropped: int  # frames that the camera dropped
    frames_valid: int  # frames with a valid pose
    bouts: int  # bouts that were found
    fps: float  # the recent frame rate
    loop_ms: float  # the loop's slowest frame since the last Health
    command_ms: float = NAN  # the slowest command since then that did not wait for the controller
    age_ms: float = NAN  # the oldest that a frame was on arrival, since then


class End(Message, frozen=True, kw_only=True):
    """A source's last message. The supervisor sends it for one that died.

    The supervisor's own ends the run.
    """

    of: str  # the source that has ended
    clean: bool = True  # False if it failed or died
    sent: dict[str, int] = field(default_factory=dict)  # how many messages it sent on each topic
