"""Swim bouts, the tail beats within them, and saccades."""

import math
from typing import Annotated

from rig.bus.messages.base import NAN, AnimalNumber, BoutNumber, Message, SequenceNumber, about
from tracking.bouts.swim_feature_names import SWIM_FEATURES

SwimFeatures = Annotated[
    tuple[float, ...],
    about(f"What its swim class is told from: {', '.join(SWIM_FEATURES)}", shape=(len(SWIM_FEATURES),)),
]
NO_SWIM_FEATURES = (NAN,) * len(SWIM_FEATURES)


class BoutOnset(Message, frozen=True, kw_only=True):
    """A bout began at `onset_s`, on the run's clock. Its Bout follows when it is over."""

    animal: AnimalNumber = 0
    bout: BoutNumber
    sequence: SequenceNumber
    onset_s: Annotated[float, about("When the movement began")]


class BoutProgress(Message, frozen=True, kw_only=True):
    """A bout as measured so far: a few times while it is under way, and as it ends if its Bout must wait.

    It is sent up to five times in a bout, at 60 fps or more.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    sequence: SequenceNumber
    onset_s: Annotated[float, about("When the movement began")]
    offset_s: Annotated[float, about("When the movement ended; NaN while it goes on")] = NAN
    swim_features: SwimFeatures = NO_SWIM_FEATURES

    @property
    def is_over(self) -> bool:
        """Whether the bout has ended. Its features are then those that its Bout will have."""
        return not math.isnan(self.offset_s)


class Bout(Message, frozen=True, kw_only=True):
    """A finished swim bout, with its start in the arena frame, its kinematics and its posture.

    `time_s` is the frame at which it was announced. `posture_deg` is a (10, 22) array, flattened row by row.
    It is sent when the bout is over and 150 ms have passed since its onset, so that its posture is whole.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    sequence: SequenceNumber
    onset_s: Annotated[float, about("When the movement began")]
    offset_s: Annotated[float, about("When the movement ended")]
    interbout_s: Annotated[float, about("The rest before it; NaN for a sequence's first bout")]
    dheading_deg: Annotated[float, about("Heading after minus heading before; left is positive")]
    distance_mm: Annotated[float, about("From the head's position before to its position after")]
    x_mm: Annotated[float, about("Head centre: the median of the 35 ms before the onset")]
    y_mm: Annotated[float, about("Head centre: the median of the 35 ms before the onset")]
    heading_deg: Annotated[float, about("Heading: the median of the 35 ms before the onset")]
    mean_speed_mm_s: Annotated[float, about("Of the head along its path, in strides of about 1/60 s")]
    peak_speed_mm_s: Annotated[float, about("Of the head, in the fastest of those strides")]
    tail_peak_deg: Annotated[float, about("The largest bend of the tail's rear half, from its rest")]
    tail_change_deg: Annotated[float, about("Mean change of a tail angle in 1/60 s, over the posture")]
    tail_beat_hz: Annotated[float, about("Whole beats a second; NaN under 90 fps or three frames a beat")]
    vergence_before_deg: Annotated[float, about("Mean of the two eyes, over the 100 ms before the onset")]
    vergence_after_deg: Annotated[float, about("Mean of the two eyes, just after it")]
    truncated: Annotated[bool, about("Cut short by a gap in tracking, the end of the data, or at 10 s")]
    posture_deg: Annotated[
        tuple[float, ...],
        about("Ten samples 1/60 s apart from the onset: left eye, right eye, 20 tail angles", shape=(10, 22)),
    ]
    beats: Annotated[float, about("Whole tail beats; NaN where the frame rate cannot resolve them")] = NAN
    first_bend_deg: Annotated[float, about("The tail's first bend, from rest; left is positive")] = NAN
    peak_turn_deg_s: Annotated[float, about("The heading's fastest change, to either side")] = NAN
    swim_features: SwimFeatures = NO_SWIM_FEATURES


class HalfBeat(Message, frozen=True, kw_only=True):
    """One swing of the tail to one side. A bout's half beats come just before its Bout.

    They are sent only where the frame rate resolves them.
    """

    animal: AnimalNumber = 0
    bout: BoutNumber
    half_beat: Annotated[int, about("Counted from 0 within its bout")]
    peak_s: Annotated[float, about("When the bend peaks")]
    bend_deg: Annotated[float, about("At the peak, from the tail's rest; left is positive")]
    amplitude_deg: Annotated[float, about("Half the swing from the peak before; for the first, its bend")]
    frequency_hz: Annotated[float, about("Of whole beats at this pace; NaN for a lone half beat")]


class Saccade(Message, frozen=True, kw_only=True):
    """A fast movement of the eyes. `time_s` is the frame at which it was announced.

    It is sent about 0.35 s later, where the eyes are measured.
    """

    animal: AnimalNumber = 0
    saccade: Annotated[int, about("The animal's saccades, counted from 0")]
    onset_s: Annotated[float, about("When the eyes began to move")]
    offset_s: Annotated[float, about("When they stopped")]
    kind: Annotated[str, about("conjugate, convergent or divergent", bytes=12)]
    gaze_change_deg: Annotated[float, about("Of the eyes' mean direction; left is positive")]
    vergence_change_deg: Annotated[float, about("Of the mean of the two eyes; inwards is positive")]
    eye_left_change_deg: Annotated[float, about("Of the left eye; inwards is positive")]
    eye_right_change_deg: Annotated[float, about("Of the right eye; inwards is positive")]
    vergence_after_deg: Annotated[float, about("Mean of the two eyes, just after it")]
    peak_speed_deg_s: Annotated[float, about("Of the eye that moved further; NaN under about 90 fps")]
