"""What really happened in the virtual arena, for scoring the tracker and the decoders."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

BoutClass = Literal["exploratory", "j_turn", "pursuit", "abort", "strike", "escape"]
SaccadeKind = Literal["conjugate", "convergent", "divergent"]


@dataclass(frozen=True, slots=True)
class Truth:
    """The larva and the gantry in the middle of one exposure."""

    frame: int
    time_s: float  # on the rig's clock
    x_px: float  # head centre; outside the image when the larva has left the field
    y_px: float
    x_mm: float
    y_mm: float
    heading_deg: float  # from the swim bladder to between the eyes, within -180..180
    eye_left_deg: float
    eye_right_deg: float
    tail_deg: NDArray[np.float64]  # 20 equal segments from the swim bladder centre to the tip
    stage_x_mm: float
    stage_y_mm: float


@dataclass(frozen=True, slots=True)
class TrueBout:
    """A bout as the virtual larva really made it."""

    onset_s: float  # on the rig's clock: the tail's base begins to bend
    offset_s: float  # the tail's tip is straight again; the larva glides on a little
    bout_class: BoutClass
    side: Literal["left", "right"]
    dheading_deg: float  # from rest to rest, as is the distance
    distance_mm: float


@dataclass(frozen=True, slots=True)
class TrueSaccade:
    """A saccade as the virtual larva really made it."""

    onset_s: float  # on the rig's clock: the first eye begins to move
    offset_s: float
    kind: SaccadeKind
    gaze_change_deg: float  # half of the right eye's change less the left's; left is positive
    vergence_change_deg: float  # the mean of the two eyes' changes


@dataclass(frozen=True, slots=True)
class TrueObject:
    """A paramecium or a speck of dust."""

    number: int  # the same throughout a run
    is_prey: bool
    x_mm: float
    y_mm: float
    velocity_x_mm_s: float  # in the arena; a paramecium's long axis lies along it
    velocity_y_mm_s: float
    length_mm: float  # without blur
    width_mm: float
    contrast: float  # share of the light that its middle takes away, before any smear by motion


_Timed = TypeVar("_Timed", TrueBout, TrueSaccade)


def on_rig_clock(events: Iterable[_Timed], started_s: float) -> list[_Timed]:
    """Bouts or saccades that were timed from the camera's start, which was at `started_s`."""
    return [
        replace(each, onset_s=started_s + each.onset_s, offset_s=started_s + each.offset_s) for each in events
    ]
