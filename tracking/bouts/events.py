"""The events that the bout segmenter gives: a bout's onset, its progress, and the finished bout."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracking.bouts.half_beats import HalfBeat
from tracking.bouts.swim_feature_names import SWIM_FEATURES

# A bout's posture is sampled as in Johnson et al. 2019, whatever the camera's frame rate.
POSTURE_SAMPLES = 10
POSTURE_HZ = 60.0


@dataclass(frozen=True, slots=True)
class BoutOnset:
    """A bout has begun. Its `Bout` is the next event, but for any `BoutProgress`."""

    bout: int  # counts from 0 across sequences
    sequence: int  # counts from 0; a gap or a jump in tracking between two bouts starts the next
    onset_s: float  # when the movement began


@dataclass(frozen=True, slots=True)
class BoutProgress:
    """A bout as measured so far. Once it has ended, its features are those that its `Bout` will have."""

    bout: int  # as in its BoutOnset
    sequence: int  # as in its BoutOnset
    onset_s: float  # when the movement began
    offset_s: float  # NaN while it goes on
    swim_features: tuple[float, ...]  # what its swim class is told from


@dataclass(frozen=True, slots=True)
class Bout:
    """A finished bout. What could not be measured is NaN."""

    bout: int  # counts from 0 across sequences
    sequence: int  # counts unbroken stretches of tracking
    onset_s: float  # when the movement began
    offset_s: float  # when the movement ended
    interbout_s: float  # the rest before it; NaN for the first of a sequence
    dheading_deg: float  # from rest to rest, left positive, within -180..180
    distance_mm: float  # from rest to rest, in a straight line
    x_mm: float  # the head's place at rest before it
    y_mm: float  # the head's place at rest before it
    heading_deg: float  # at rest before it
    mean_speed_mm_s: float  # the head's mean speed along its path
    peak_speed_mm_s: float  # the head's highest speed
    tail_peak_deg: float  # the furthest the rear half of the tail gets from its resting angle
    tail_change_deg: float  # mean absolute change in `posture_deg`'s tail, per segment and sample
    tail_beat_hz: float  # NaN where the frame rate cannot resolve it
    vergence_before_deg: float  # mean of both eyes, at rest before it
    vergence_after_deg: float  # mean of both eyes, just after it
    truncated: bool  # its start or its end was not seen
    # (10, 22): samples 1/60 s apart from the onset; left eye, right eye, then 20 tail angles.
    posture_deg: NDArray[np.float32]
    beats: float = math.nan  # whole beats of the tail; NaN where the frame rate cannot resolve them
    first_bend_deg: float = math.nan  # left positive
    peak_turn_deg_s: float = math.nan  # to either side
    half_beats: tuple[HalfBeat, ...] = ()  # each swing of the tail, where the frame rate resolves them
    swim_features: tuple[float, ...] = (math.nan,) * len(SWIM_FEATURES)  # what its class is told from


BoutEvent = BoutOnset | BoutProgress | Bout
