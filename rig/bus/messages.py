"""Every message on the bus.

A recorded message's fields are the columns of its table, and its descriptions are stored with them.
Users' scripts and files depend on both: a field may be added, with a default, but never renamed or removed.

A field's name ends in its unit, and what was not measured is NaN. These frames of reference hold throughout:

- Times (`time_s`, `onset_s`, `due_s`, ...) are on the run's clock, in seconds since the run began.
- The arena frame is in mm from the arena's centre, seen from above: x to the right, y up. A heading is in
  degrees, towards the snout: 0 along +x, counter-clockwise positive.
- Pixels are those of the whole camera frame, from the centre of its top-left pixel: x to the right, y down.
- The animal's frame starts at the head centre: forward is along the heading, and left is positive.
"""

import math
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

NAN = math.nan


def about(description: str, **storage: Any) -> Meta:
    """Describe a field. `storage` is a text's most `bytes`, or a tuple's `columns` or `shape`."""
    return Meta(description=description, extra=storage)


FrameNumber = Annotated[int, about("The camera's count of exposures; a gap means dropped frames")]
AnimalNumber = Annotated[int, about("Which animal; a row of the animals table")]
BoutNumber = Annotated[int, about("The animal's bouts, counted from 0")]
SequenceNumber = Annotated[int, about("Counts unbroken stretches of tracking")]


class Message(Struct, frozen=True, kw_only=True):
    """The base of every message: its time on the run's clock, its publisher, and its number."""

    time_s: Annotated[float, about("Middle of the exposure of the frame concerned, since the run began")]
    source: str = ""  # the publisher; it and seq are filled in on publishing
    seq: int = 0  # counts this source's messages on this topic, from 0


class Pose(Message, frozen=True, kw_only=True):
    """One animal in one frame: its head in pixels and in the arena frame, and its eye and tail angles.

    What was not measured is NaN. A valid pose has a place and a heading, and may lack eyes and tail. Any
    other has at most a place. `tail_deg` has 20 angles, relative to the body.
    """

    frame: FrameNumber
    animal: AnimalNumber = 0
    sequence: Annotated[int, about("No bout spans a change of this number")] = 0
    valid: Annotated[bool, about("Whether head and heading were measured")] = False
    status: Annotated[int, about("0 valid, 1 lost, 2 rolled, 3 head cut by the edge, 4 place only")] = 1
    x_px: Annotated[float, about("Head centre in the whole frame, to the right")] = NAN
    y_px: Annotated[float, about("Head centre in the whole frame, down")] = NAN
    x_mm: Annotated[float, about("Head centre in the arena, to the right")] = NAN
    y_mm: Annotated[float, about("Head centre in the arena, up")] = NAN
    heading_deg: Annotated[float, about("Towards the snout; 0 along +x, counter-clockwise positive")] = NAN
    eye_left_deg: Annotated[float, about("Vergence; positive when the eye's front turns inwards")] = NAN
    eye_right_deg: Annotated[float, about("Vergence; positive when the eye's front turns inwards")] = NAN
    tail_deg: Annotated[
        tuple[float, ...],
        about("Tail tangent, from base to tip, relative to straight back; left is positive", columns=20),
    ] = (NAN,) * 20
    tail_base_x_px: Annotated[float, about("Swim bladder centre in the whole frame")] = NAN
    tail_base_y_px: Annotated[float, about("Swim bladder centre in the whole frame")] = NAN
    tail_length_px: Annotated[float, about("From swim bladder to tip")] = NAN
    eye_left_x_px: Annotated[float, about("Eye centre in the whole frame")] = NAN
    eye_left_y_px: Annotated[float, about("Eye centre in the whole frame")] = NAN
    eye_right_x_px: Annotated[float, about("Eye centre in the whole frame")] = NAN
    eye_right_y_px: Annotated[float, about("Eye centre in the whole frame")] = NAN
    quality: Annotated[float, about("0 to 1: how clearly the animal stands out")] = NAN
    stage_moving: Annotated[bool, about("The gantry was moving, so x_mm and y_mm are less sure")] = False
    along_mm: Annotated[float, about("Head centre from the start of its lane; NaN without lanes")] = NAN
    stage_source: Annotated[str, about("What placed the camera: floor or model; else empty", bytes=8)] = ""
    stage_error_mm: Annotated[
        float, about("The standard error that the camera's place adds to x_mm, y_mm")
    ] = NAN
    head_confidence: Annotated[float, about("0 to 1: that this is the animal's head; NaN if unknown")] = NAN
    eye_confidence: Annotated[float, about("0 to 1: in the eye angles; 0 without them, NaN if unknown")] = NAN
    tail_confidence: Annotated[float, about("0 to 1: in the tail; 0 without one, NaN if unknown")] = NAN

    @property
    def has_place(self) -> bool:
        """Whether it is known where the animal is, as it may be in a pose that is not valid."""
        return math.isfinite(self.x_mm + self.y_mm)


class Body(Message, frozen=True, kw_only=True):
    """A mouse's size in mm and speed in mm/s in one frame; NaN where its pose is not valid."""

    frame: FrameNumber
    animal: AnimalNumber = 0
    speed_mm_s: Annotated[float, about("Of its centre over the floor, in the last 0.1 s")] = NAN
    length_mm: Annotated[float, about("Of its outline from above, without the tail")] = NAN
    width_mm: Annotated[float, about("Of its outline from above")] = NAN
    height_mm: Annotated[float, about("Of its back above the floor: the mean over its outline")] = NAN


class FrameTiming(Message, frozen=True, kw_only=True):
    """How long the loop took over one frame, in ms."""

    frame: FrameNumber
    track_ms: Annotated[float, about("From pixels in memory to the whole pose")]
    loop_ms: Annotated[float, about("From the driver handing over the frame to its command being queued")]
    age_ms: Annotated[float, about("From the exposure to the driver handing over the frame")] = NAN


class CommandTiming(Message, frozen=True, kw_only=True):
    """How long one frame's gantry command took to reach the port, in ms."""

    frame: FrameNumber
    command_ms: Annotated[float, about("From the driver handing over the frame until the write returned")]
    waited: Annotated[bool, about("The controller was not ready for it")]


class GantryState(Message, frozen=True, kw_only=True):
    """Where the gantry was during one exposure, and its target afterwards, in mm in the arena frame."""

    frame: FrameNumber
    x_mm: Annotated[float, about("The best estimate, from the floor, the commands and the reports")]
    y_mm: Annotated[float, about("The best estimate, from the floor, the commands and the reports")]
    moving: Annotated[bool, about("Moving, or still settling")]
    target_x_mm: Annotated[float, about("The target in force; NaN after a stop")]
    target_y_mm: Annotated[float, about("The target in force; NaN after a stop")]
    mode: Annotated[str, about("What the follower is doing", bytes=12)]
    stage_source: Annotated[str, about("floor where the frame showed the motion, else model", bytes=8)] = (
        "model"
    )
    stage_error_mm: Annotated[float, about("The standard error of x_mm and y_mm")] = NAN


class GantryModel(Message, frozen=True, kw_only=True):
    """The gantry's delay, acceleration and speed as fitted during the run, in force from `time_s`."""

    delay_ms: Annotated[float, about("From command to motion")]
    smoothing_ms: Annotated[float, about("Over which a change of acceleration is spread")]
    acceleration_mm_s2: Annotated[float, about("Of each axis")]
    speed_mm_s: Annotated[float, about("The top speed of each axis")]


class GantryPosition(Message, frozen=True, kw_only=True):
    """A position report in mm, as the gantry's driver gave it. `time_s` is when it arrived."""

    x_mm: Annotated[float, about("As reported")]
    y_mm: Annotated[float, about("As reported")]


class BoutOnset(Message, frozen=True, kw_only=True):
    """A bout began at `onset_s`, on the run's clock. Its Bout follows when it is over."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    sequence: SequenceNumber
    onset_s: Annotated[float, about("When the movement began")]


class Bout(Message, frozen=True, kw_only=True):
    """A finished swim bout, with its start in the arena frame, its kinematics and its posture.

    `time_s` is the frame at which it was announced. `posture_deg` is a (10, 22) array, flattened row by row.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    sequence: SequenceNumber
    onset_s: Annotated[float, about("When the movement began")]
    offset_s: Annotated[float, about("When the movement ended")]
    interbout_s: Annotated[float, about("The rest before it; NaN for a sequence's first bout")]
    dheading_deg: Annotated[float, about("Heading after minus heading before; left is positive")]
    distance_mm: Annotated[float, about("From the head's position before to its position after")]
    x_mm: Annotated[float, about("Head centre before the bout")]
    y_mm: Annotated[float, about("Head centre before the bout")]
    heading_deg: Annotated[float, about("Heading before the bout")]
    mean_speed_mm_s: Annotated[float, about("Of the head")]
    peak_speed_mm_s: Annotated[float, about("Of the head")]
    tail_peak_deg: Annotated[float, about("The tail's largest bend")]
    tail_change_deg: Annotated[float, about("Mean change of a tail angle in 1/60 s, over the posture")]
    tail_beat_hz: Annotated[float, about("NaN where the frame rate cannot resolve it")]
    vergence_before_deg: Annotated[float, about("Mean of the two eyes")]
    vergence_after_deg: Annotated[float, about("Mean of the two eyes")]
    truncated: Annotated[bool, about("Cut short by a gap in tracking or the end of the data")]
    posture_deg: Annotated[
        tuple[float, ...],
        about("Ten samples 1/60 s apart from the onset: left eye, right eye, 20 tail angles", shape=(10, 22)),
    ]


class Label(Message, frozen=True, kw_only=True):
    """A decoder's class or state for a bout. `time_s` is that of the newest bout that the decoder had."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    name: Annotated[str, about("The column of the bouts table that this label fills", bytes=32)]
    label: Annotated[str, about("The bout's class or state", bytes=96)]
    confidence: Annotated[float, about("The label's probability; NaN where a rule gave it")] = NAN
    position: Annotated[int, about("Of the bout in its motif or hunt, from 0; -1 outside one")] = -1
    progress: Annotated[float, about("The share of the motif that is done")] = NAN
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    probabilities: dict[str, float] = field(default_factory=dict)  # of every state, if known; not recorded


class FrameLabel(Message, frozen=True, kw_only=True):
    """A decoder's state for one frame. `time_s` is that of the newest frame that the decoder had."""

    frame: Annotated[int, about("The frame that is labelled")]
    animal: AnimalNumber = 0
    name: Annotated[str, about("Which label: syllable, syllable_smoothed or departure", bytes=32)]
    label: Annotated[str, about("The frame's state; unknown where it was not measured", bytes=16)]
    confidence: Annotated[float, about("The label's probability")] = NAN
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    value: Annotated[float, about("Of a departure: the prediction error over its alarm level")] = NAN


class Forecast(Message, frozen=True, kw_only=True):
    """The chance, from 0 to 1, that a resting animal begins a bout within `within_s`, and of each type."""

    animal: AnimalNumber = 0
    bout: Annotated[int, about("The bout that is awaited")]
    rest_s: Annotated[float, about("Since the last bout ended")]
    within_s: Annotated[float, about("How far the forecast looks ahead")]
    chance: Annotated[float, about("That a bout begins in that time")]
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    probabilities: dict[str, float] = field(default_factory=dict)  # of each type; recorded as p_TYPE


class Surprise(Message, frozen=True, kw_only=True):
    """How unexpected a bout was, in bits: minus log2 of its chance. `time_s` is that of its Bout."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    bout_type: Annotated[str, about("What it was taken for", bytes=96)]
    surprise_bits: Annotated[float, about("Of its interval and its type together")]
    interval_surprise_bits: Annotated[float, about("Of the interval before it; NaN if that is unknown")] = NAN
    type_surprise_bits: Annotated[float, about("Of its type; NaN if that is unknown")] = NAN
    surprising: Annotated[bool, about("More so than 99% of the model's training bouts")] = False
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN


class Prey(Message, frozen=True, kw_only=True):
    """An object near the fish in the last frame before a bout, in the animal's frame and the arena frame.

    Velocities are over the ground, in mm/s, along the axes of the animal's frame.
    """

    frame: FrameNumber
    animal: AnimalNumber = 0
    bout: BoutNumber
    forward_mm: Annotated[float, about("From the head centre, along the heading")]
    left_mm: Annotated[float, about("From the head centre, to the fish's left")]
    x_mm: Annotated[float, about("In the arena, to the right")]
    y_mm: Annotated[float, about("In the arena, up")]
    forward_mm_s: Annotated[float, about("Velocity along the fish's heading")]
    left_mm_s: Annotated[float, about("Velocity to the fish's left")]
    speed_mm_s: Annotated[float, about("Near 0 for dust")]
    velocity_error_mm_s: Annotated[float, about("Standard error along each axis, the gantry's included")]
    moving: Annotated[bool, about("Measurably faster than 0.15 mm/s: a swimmer, not a speck")]
    area_mm2: Annotated[float, about("At half its contrast, blur included")]
    length_mm: Annotated[float, about("The long axis of that area")]
    contrast: Annotated[float, about("-1 to 1: against its background; negative when darker")]
    frames: Annotated[int, about("In how many of the survey's frames it was seen")]


class PreySurvey(Message, frozen=True, kw_only=True):
    """The search for objects before one bout. It follows that bout's Prey messages."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    onset_s: Annotated[float, about("When the bout began")]
    examined: Annotated[bool, about("False if there were no pixels to search")] = False
    objects: Annotated[int, about("The bout's rows in the prey table")] = 0
    frames: Annotated[int, about("How many were searched; at most 6")]
    frames_lost: Annotated[int, about("Frames whose pixels were overwritten, or not stored")]
    radius_mm: Annotated[float, about("Of the circle around the head centre")]
    coverage: Annotated[float, about("The share of the circle that was in the picture")] = 0.0
    stage_moving: Annotated[bool, about("The gantry moved during these frames")] = False
    anchors: Annotated[int, about("Still objects by which a moving gantry's path was corrected")] = 0
    fish_forward_mm_s: Annotated[float, about("The fish's own glide, along its heading")] = NAN
    fish_left_mm_s: Annotated[float, about("The fish's own glide, to its left")] = NAN


class Animal(Message, frozen=True, kw_only=True):
    """The name, group, genotype and age of one animal in the arena."""

    animal: AnimalNumber = 0
    id: Annotated[str, about("The lab's name for it", bytes=256)] = ""
    group: Annotated[str, about("Its experimental group", bytes=256)] = ""
    genotype: Annotated[str, about("Its line", bytes=256)] = ""
    age_dpf: Annotated[float, about("Days since fertilisation")] = NAN


class StepBegun(Message, frozen=True, kw_only=True):
    """A step of the protocol has begun, and lasts until the next. The loop steers by it.

    `x_mm` and `y_mm` are in the arena frame.
    """

    name: Annotated[str, about("The step's name; end follows the last", bytes=128)]
    trial: Annotated[int, about("Its row of the trials table; -1 if it is no trial")] = -1
    duration_s: Annotated[float, about("The longest that it may last")] = math.inf
    gantry: Annotated[Literal["follow", "hold", "end"], about("follow, hold or end", bytes=8)] = "follow"
    x_mm: Annotated[float, about("Where the gantry holds")] = 0.0
    y_mm: Annotated[float, about("Where the gantry holds")] = 0.0
    rules: Annotated[bool, about("Whether closed-loop rules may fire")] = True


class Trial(Message, frozen=True, kw_only=True):
    """A trial that has ended, with its start and end on the run's clock."""

    trial: Annotated[int, about("Counted from 0")]
    start_s: Annotated[float, about("Its first frame")]
    end_s: Annotated[float, about("The frame that ended it")]
    ended_by: Annotated[str, about("time, edge, lost, skip, stopped, or a condition of your own", bytes=64)]
    name: Annotated[str, about("Of its step", bytes=128)] = ""
    time_in_tank_s: Annotated[float, about("How long the animal had been in the arena at its start")] = NAN


class StimulusChange(Message, frozen=True, kw_only=True):
    """A stimulus came on or went off at `time_s`. The fish's position and heading are in the arena frame."""

    name: Annotated[str, about("The stimulus", bytes=128)]
    shown: Annotated[bool, about("True as it comes on")]
    cause: Annotated[str, about("The step or rule that showed it", bytes=128)]
    start_s: Annotated[float, about("When it came on; its motion counts from then")]
    settings: Annotated[str, about("All its settings, as JSON", bytes=1024)]
    x_mm: Annotated[float, about("Where the fish was last seen")]
    y_mm: Annotated[float, about("Where the fish was last seen")]
    heading_deg: Annotated[float, about("The fish's last heading")]


class Projection(Message, frozen=True, kw_only=True):
    """One stimulus image for the projector, with when it was drawn and shown on the run's clock."""

    frame: Annotated[int, about("The newest frame whose pose it could use")]
    drawn_s: Annotated[float, about("The moment that it depicts")]
    handed_s: Annotated[float, about("When it was handed to the display")]
    shown_s: Annotated[float, about("When the display took it; NaN if a newer one overtook it")] = NAN


class Firing(Message, frozen=True, kw_only=True):
    """A closed-loop rule fired. `time_s` is the frame at which its cause was known."""

    rule: Annotated[str, about("Its name", bytes=128)]
    on: Annotated[str, about("What it watches", bytes=32)]
    label: Annotated[str, about("What was seen", bytes=96)]
    animal: AnimalNumber = 0
    bout: Annotated[int, about("The bout that caused it; -1 for a rule on the pose")] = -1
    sham: Annotated[bool, about("The dice said to do nothing")] = False
    due_s: Annotated[float, about("time_s and the rule's delay")]
    done_s: Annotated[float, about("When the output or display had it; NaN in replay, or after the end")] = (
        NAN
    )
    latency_ms: Annotated[float, about("From due_s to done_s")] = NAN


class Event(Message, frozen=True, kw_only=True):
    """Something that happened during the run, such as a note, a warning or a lost fish."""

    kind: Annotated[str, about("start, end, note, fish_lost, fish_found, and others", bytes=32)]
    level: Annotated[Literal["info", "warning", "error"], about("info, warning or error", bytes=8)] = "info"
    text: Annotated[str, about("For people to read", bytes=2048)] = ""


class Drop(Message, frozen=True, kw_only=True):
    """A stretch of consecutive frames or messages that were lost."""

    what: Annotated[str, about("camera (frames), video (pictures) or a topic (messages)", bytes=32)]
    first: Annotated[int, about("The first lost frame number, or message sequence number")]
    count: Annotated[int, about("How many were lost")]


class Picture(Message, frozen=True, kw_only=True):
    """Where a frame, crop or preview lies in the shared-memory ring. `RigClient.pixels` copies it out."""

    frame: FrameNumber
    kind: Literal["crop", "whole", "preview", "aligned"]
    keep: bool  # whether it belongs in the recording
    position: int  # in the ring, in bytes since its first write
    width_px: int
    height_px: int
    dtype: str  # uint8 or uint16
    x0_px: int  # its top-left pixel in the whole frame
    y0_px: int
    step_px: int = 1  # a preview has every step-th pixel


class TruePose(Message, frozen=True, kw_only=True):
    """Where the virtual larva and gantry really were, in the units and frames of reference of Pose."""

    frame: FrameNumber
    x_px: Annotated[float, about("True head centre")]
    y_px: Annotated[float, about("True head centre")]
    x_mm: Annotated[float, about("True head centre")]
    y_mm: Annotated[float, about("True head centre")]
    heading_deg: Annotated[float, about("True heading")]
    eye_left_deg: Annotated[float, about("True vergence")]
    eye_right_deg: Annotated[float, about("True vergence")]
    tail_deg: Annotated[tuple[float, ...], about("True tail tangent", columns=20)]
    stage_x_mm: Annotated[float, about("True gantry position")]
    stage_y_mm: Annotated[float, about("True gantry position")]
    animal: AnimalNumber = 0


class TrueBout(Message, frozen=True, kw_only=True):
    """A bout that the virtual larva really swam, in the units and signs of Bout."""

    onset_s: Annotated[float, about("True onset")]
    offset_s: Annotated[float, about("True offset")]
    bout_class: Annotated[str, about("The class it was drawn from", bytes=16)]
    side: Annotated[str, about("left or right", bytes=8)]
    dheading_deg: Annotated[float, about("True change of heading")]
    distance_mm: Annotated[float, about("True distance")]
    animal: AnimalNumber = 0


class TrueBody(Message, frozen=True, kw_only=True):
    """What the virtual mouse was really doing in one frame."""

    frame: FrameNumber
    behaviour: Annotated[str, about("walk, pause, rear, groom, turn_left or turn_right", bytes=16)]


class Health(Message, frozen=True, kw_only=True):
    """The loop's counts since the run began, and its recent frame rate and delays. Sent twice a second."""

    frames: int
    frames_dropped: int
    frames_valid: int
    bouts: int
    fps: float
    loop_ms: float  # the slowest since the last Health
    command_ms: float = NAN  # the same, of the commands that did not wait for the controller
    age_ms: float = NAN  # the same


class End(Message, frozen=True, kw_only=True):
    """A source's last message. The supervisor sends it for one that died."""

    of: str  # the source that has ended
    clean: bool = True  # False if it failed or died
    # Messages on each topic, so that a loss at the very end is seen too.
    sent: dict[str, int] = field(default_factory=dict)
