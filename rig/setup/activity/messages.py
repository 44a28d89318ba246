"""What the console and an activity say to each other: a line of JSON each, over the activity's pipes.

These do not travel on the bus, so only the console that opened a gantry can move it by hand.
"""

from typing import Literal

import msgspec

from tracking.lanes.settings import Lane


class Word(msgspec.Struct, tag=True, frozen=True):
    pass


# From the console. The task comes first, and closing the pipe ends it.


class Task(Word, frozen=True):
    name: Literal["idle", "doctor", "calibrate", "new_rig", "target"]
    rig: str  # a preset or a file
    overrides: tuple[str, ...] = ()
    path: str = ""  # the folder that the doctor tries, or the file to write
    steps: tuple[str, ...] = ()  # of a calibration


class Jog(Word, frozen=True):
    x_mm: float
    y_mm: float


class Press(Word, frozen=True):
    what: Literal["halt", "home", "zero", "centre", "go_on", "skip"]


class Magnify(Word, frozen=True):
    x_px: float
    y_px: float


class FindLanes(Word, frozen=True):
    pass


Order = Task | Jog | Press | Magnify | FindLanes


# From the activity.


class StepState(msgspec.Struct, frozen=True):
    step: str
    needed: bool
    measured: str  # its date and residual; empty if none is in force
    picture: str  # the path of its residual's picture


class Described(Word, frozen=True):
    summary: str
    has_gantry: bool
    steps: tuple[StepState, ...]


class Occupied(Word, frozen=True):
    """This rig is already running."""

    address: str


class Idling(Word, frozen=True):
    address: str
    can_expose: bool


class CameraTrouble(Word, frozen=True):
    text: str  # empty once it is over


class Quality(Word, frozen=True):
    focus: float
    histogram: tuple[float, ...]  # the share of pixels in each of equal bins from black to white
    light: str
    is_well_lit: bool


class LanesSeen(Word, frozen=True):
    lanes: tuple[Lane, ...]
    names: tuple[tuple[str, str], ...]  # the id and group that the settings give each
    was_asked: bool  # by FindLanes; otherwise they are those that a run would use


class GantryStatus(Word, frozen=True):
    doing: Literal["connecting", "resting", "moving", "homing", "unusable"]
    position_mm: tuple[float, float] | None = None
    advice: str = ""
    can_home: bool = False
    can_zero: bool = False
    is_guarded: bool = False  # by a known position and confirmed limits


class Answer(Word, frozen=True):
    """To every order that moves, stops or zeroes the gantry."""

    ok: bool
    text: str = ""


class Checked(Word, frozen=True):
    part: str
    status: Literal["ok", "warning", "failed"]
    text: str


class Request(Word, frozen=True):
    text: str
    centring: bool = False  # it takes jogs, and may be skipped


class Seen(Word, frozen=True):
    pixels: bytes  # grey, row by row
    width_px: int
    span_mm: float = 0.0  # of a view that is centred on the cross


class Progressed(Word, frozen=True):
    step: str
    done: int
    total: int | None


class Measured(Word, frozen=True):
    step: str
    text: str
    picture: str = ""  # none if the step was passed over


class Failed(Word, frozen=True):
    text: str


Report = (
    Described
    | Occupied
    | Idling
    | CameraTrouble
    | Quality
    | LanesSeen
    | GantryStatus
    | Answer
    | Checked
    | Request
    | Seen
    | Progressed
    | Measured
    | Failed
)


def as_line(word: Word) -> bytes:
    return msgspec.json.encode(word) + b"\n"
