"""The animals, steps, trials, stimuli, pulses and firings of an experiment."""

import math
from typing import Annotated, Literal

from rig.bus.messages.base import NAN, AnimalNumber, Message, about

FOR_EVERY_ANIMAL = ("mark", "line")  # a firing on these names no animal, and is recorded as animal 0

_Condition = Annotated[str, about("Its condition: what was varied, or else the step's name", bytes=256)]
_Sham = Annotated[bool, about("Whether its stimulus and output were withheld")]
_Block = Annotated[int, about("The repeat of the steps, counted from 0; -1 outside the repeats")]
_Values = Annotated[str, about("The value of each varied setting, as JSON; empty if none", bytes=1024)]


class Animal(Message, frozen=True, kw_only=True):
    """The name, group, genotype and age of one animal in the arena."""

    animal: AnimalNumber = 0
    id: Annotated[str, about("The lab's name for it", bytes=256)] = ""
    group: Annotated[str, about("Its experimental group", bytes=256)] = ""
    genotype: Annotated[str, about("Its genetic line", bytes=256)] = ""
    age_dpf: Annotated[float, about("Days since fertilisation")] = NAN
    age_weeks: Annotated[float, about("Weeks since birth")] = NAN
    sex: Annotated[str, about("female, male or unknown", bytes=8)] = "unknown"
    blind: Annotated[bool, about("Whether its group and genotype are hidden from the operator")] = False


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
    condition: _Condition = ""
    sham: _Sham = False
    block: _Block = -1
    values: _Values = ""
    waits_for: Annotated[str, about("The trigger that ends it, in words; empty if none", bytes=64)] = ""


class Trial(Message, frozen=True, kw_only=True):
    """A trial that has ended, with its start and end on the run's clock."""

    trial: Annotated[int, about("Counted from 0")]
    start_s: Annotated[float, about("The time of its first frame")]
    end_s: Annotated[float, about("The time of the frame that ended it")]
    ended_by: Annotated[
        str, about("time, edge, lost, trigger, skip, stopped, or a condition of your own", bytes=64)
    ]
    name: Annotated[str, about("The name of its step", bytes=128)] = ""
    time_in_tank_s: Annotated[float, about("How long the animal had been in the arena at its start")] = NAN
    fault: Annotated[str, about("Empty, or how the rig failed in this trial", bytes=256)] = ""
    condition: _Condition = ""
    sham: _Sham = False
    block: _Block = -1
    values: _Values = ""


class Fault(Message, frozen=True, kw_only=True):
    """A trial's first fault, from `time_s`. It may come to light after the trial has been published."""

    trial: Annotated[int, about("Its row of the trials table")]
    text: Annotated[str, about("How the rig failed", bytes=256)]


class Pulse(Message, frozen=True, kw_only=True):
    """The output switched a line or sent a text, between `time_s` and `done_s`."""

    done_s: Annotated[float, about("When the output had it; NaN if it failed")]
    line: Annotated[str, about("rts, dtr, a line of the I/O device, or send for a text", bytes=32)]
    on: Annotated[bool, about("False as a pulse ends")]
    cause: Annotated[str, about("The step or rule that asked for it", bytes=128)]
    text: Annotated[str, about("What was sent", bytes=256)] = ""


class StimulusChange(Message, frozen=True, kw_only=True):
    """The display confirmed that a stimulus came on or went off at `time_s`. Places are in the arena."""

    name: Annotated[str, about("The stimulus", bytes=128)]
    shown: Annotated[bool, about("True as it comes on")]
    cause: Annotated[str, about("The step or rule that showed it", bytes=128)]
    start_s: Annotated[float, about("When it was begun; its motion counts from then")]
    settings: Annotated[str, about("All its settings, as JSON", bytes=1024)]
    x_mm: Annotated[float, about("Where the fish was last seen")]
    y_mm: Annotated[float, about("Where the fish was last seen")]
    heading_deg: Annotated[float, about("The fish's last heading")]
    phase: Annotated[
        str, about("Its state at start_s, as numbers: its drift so far, its seed", bytes=4096)
    ] = ""
    layer: Annotated[int, about("Numbers the showings of stimuli; on and off rows share it")] = -1
    depth: Annotated[int, about("Higher lies on top; 1000 for a rule's")] = 0
    image: Annotated[int, about("The first row of projections that had it, or no longer had it")] = -1


class Projection(Message, frozen=True, kw_only=True):
    """One stimulus image for the projector, with when it was drawn and shown on the run's clock."""

    frame: Annotated[int, about("The newest frame whose pose it could use")]
    drawn_s: Annotated[float, about("The moment that it depicts")]
    handed_s: Annotated[float, about("When it was handed to the display")]
    shown_s: Annotated[float, about("When the display took it; NaN if a newer one overtook it")] = NAN
    image: Annotated[int, about("Counted from 0")] = -1
    x_mm: Annotated[float, about("The animal's place that it was drawn for")] = NAN
    y_mm: Annotated[float, about("The animal's place that it was drawn for")] = NAN
    heading_deg: Annotated[float, about("The animal's heading that it was drawn for")] = NAN
    missed_refreshes: Annotated[
        int, about("Refreshes just before it that repeated an image in motion; -1 if not known")
    ] = -1
    patch: Annotated[int, about("The photodiode's patch: 1 white, 0 black, -1 if there is none")] = -1


class Displacement(Message, frozen=True, kw_only=True):
    """How far the closed loop had moved one stimulus, in an image that the display took at `time_s`.

    The stimulus is turned and then shifted, in the axes that it is locked to. It is sent just before its
    Projection.
    """

    image: Annotated[int, about("The stimulus image, as in the table projections")]
    layer: Annotated[int, about("The showing of a stimulus, as in the table stimuli")]
    x_mm: Annotated[float, about("The shift; on the fish, ahead")]
    y_mm: Annotated[float, about("The shift; on the fish, to the left")]
    heading_deg: Annotated[float, about("The turn, counter-clockwise")]


class Firing(Message, frozen=True, kw_only=True):
    """A closed-loop rule fired. `time_s` is the frame at which its cause was known."""

    rule: Annotated[str, about("Its name", bytes=128)]
    on: Annotated[str, about("What it watches", bytes=32)]
    label: Annotated[str, about("What was seen", bytes=96)]
    animal: AnimalNumber = 0
    bout: Annotated[int, about("The bout that caused it; -1 for a rule on the pose")] = -1
    sham: Annotated[bool, about("It was drawn as a sham, so nothing was done")] = False
    due_s: Annotated[float, about("When it should act: time_s plus the rule's delay")]
    done_s: Annotated[float, about("When the output or display had it; NaN if it never did")] = NAN
    latency_ms: Annotated[float, about("From due_s to done_s")] = NAN
    outcome: Annotated[str, about("done, sham, late, cancelled, unconfirmed or dry", bytes=16)] = ""
