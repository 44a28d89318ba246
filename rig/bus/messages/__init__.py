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

from rig.bus.messages.base import NAN, AnimalNumber, BoutNumber, FrameNumber, Message, SequenceNumber, about
from rig.bus.messages.bouts import Bout, BoutOnset, BoutProgress, HalfBeat, Saccade
from rig.bus.messages.experiment import (
    Animal,
    Displacement,
    Fault,
    Firing,
    Projection,
    Pulse,
    StepBegun,
    StimulusChange,
    Trial,
)
from rig.bus.messages.feedback import Feedback
from rig.bus.messages.gantry import GantryModel, GantryPosition, GantryState
from rig.bus.messages.labels import Forecast, FrameLabel, Label, Surprise
from rig.bus.messages.lines import Edge, Level, LineGap, Sample
from rig.bus.messages.poses import Body, Picture, Pose
from rig.bus.messages.prey import Prey, PreySurvey
from rig.bus.messages.run import CommandTiming, Drop, End, Event, FrameTiming, Health
from rig.bus.messages.truth import TrueBody, TrueBout, TruePose, TrueSaccade

__all__ = [
    "NAN",
    "Animal",
    "AnimalNumber",
    "Body",
    "Bout",
    "BoutNumber",
    "BoutOnset",
    "BoutProgress",
    "CommandTiming",
    "Displacement",
    "Drop",
    "Edge",
    "End",
    "Event",
    "Fault",
    "Feedback",
    "Firing",
    "Forecast",
    "FrameLabel",
    "FrameNumber",
    "FrameTiming",
    "GantryModel",
    "GantryPosition",
    "GantryState",
    "HalfBeat",
    "Health",
    "Label",
    "Level",
    "LineGap",
    "Message",
    "Picture",
    "Pose",
    "Prey",
    "PreySurvey",
    "Projection",
    "Pulse",
    "Saccade",
    "Sample",
    "SequenceNumber",
    "StepBegun",
    "StimulusChange",
    "Surprise",
    "Trial",
    "TrueBody",
    "TrueBout",
    "TruePose",
    "TrueSaccade",
    "about",
]
