"""What the decoders make of bouts and frames."""

from typing import Annotated

from msgspec import field

from rig.bus.messages.base import NAN, AnimalNumber, BoutNumber, Message, about


class Label(Message, frozen=True, kw_only=True):
    """A decoder's class or state for a bout. `time_s` is that of the newest bout that the decoder had.

    After each bout, one is sent for each name. `swim_guess` comes during the bout, and `swim_class`,
    `swim_family` and `swim_side` may also come before their Bout.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    name: Annotated[str, about("The column of the bouts table that this label fills", bytes=32)]
    label: Annotated[str, about("The bout's class or state", bytes=96)]
    confidence: Annotated[float, about("The label's probability; NaN where a rule gave it")] = NAN
    position: Annotated[int, about("Of the bout in its motif or hunt, from 0; -1 outside one")] = -1
    progress: Annotated[float, about("The share of the motif that is done")] = NAN
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    probabilities: dict[str, float] = field(default_factory=dict)  # each state's, if known; not recorded
    value: Annotated[float, about("What it was read against: for hunt, the vergence threshold")] = NAN
    side: Annotated[str, about("left or right, for a label that has a side; else empty", bytes=8)] = ""
    side_confidence: Annotated[float, about("The side's probability")] = NAN
    early: Annotated[bool, about("A guess at a bout under way, which fills no column of bouts")] = False


class FrameLabel(Message, frozen=True, kw_only=True):
    """A decoder's state for one frame. `time_s` is that of the newest frame that the decoder had.

    A model of syllables sends two for each frame, and a baseline sends one.
    """

    frame: Annotated[int, about("The frame that is labelled")]
    animal: AnimalNumber = 0
    name: Annotated[str, about("Which label: syllable, syllable_smoothed or departure", bytes=32)]
    label: Annotated[str, about("The frame's state; unknown where it was not measured", bytes=16)]
    confidence: Annotated[float, about("The label's probability")] = NAN
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    value: Annotated[float, about("Of a departure: the prediction error over its alarm level")] = NAN


class Forecast(Message, frozen=True, kw_only=True):
    """The chance, from 0 to 1, that a resting animal begins a bout within `within_s`, and of each type.

    A renewal model sends these during rests.
    """

    animal: AnimalNumber = 0
    bout: Annotated[int, about("The bout that is awaited")]
    rest_s: Annotated[float, about("Since the last bout ended")]
    within_s: Annotated[float, about("How far the forecast looks ahead")]
    chance: Annotated[float, about("That a bout begins in that time")]
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
    probabilities: dict[str, float] = field(default_factory=dict)  # each type's chance; recorded as p_TYPE


class Surprise(Message, frozen=True, kw_only=True):
    """How unexpected a bout was, in bits: minus log2 of its chance. `time_s` is that of its Bout.

    A renewal model sends one after each bout.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    bout_type: Annotated[str, about("What it was taken for", bytes=96)]
    surprise_bits: Annotated[float, about("Of its interval and its type together")]
    interval_surprise_bits: Annotated[float, about("Of the interval before it; NaN if that is unknown")] = NAN
    type_surprise_bits: Annotated[float, about("Of its type; NaN if that is unknown")] = NAN
    surprising: Annotated[bool, about("More so than 99% of the model's training bouts")] = False
    published_s: Annotated[float, about("When it went on the bus; NaN offline")] = NAN
