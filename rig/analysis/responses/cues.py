"""On which side of the animal a recorded stimulus lay, or which way it drifted, if at all."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from rig.errors import RigError

if TYPE_CHECKING:
    from rig.stimuli.layer import Layer


class Cue:
    """The topmost of an event's stimuli whose kind has a direction. `rows` are of the table `stimuli`."""

    def __init__(self, rows: Sequence[Mapping[str, Any]], files: Mapping[str, bytes]) -> None:
        layers = (_layer(row, files) for row in reversed(rows))
        self._layer = next(filter(None, layers), None)
        self._is_own = True

    def for_another(self) -> "Cue":
        """As any animal but the first has it. Only the first one's place is recorded with a stimulus."""
        other = Cue([], {})
        other._layer = self._layer if self._layer and self._layer.stimulus.locked != "fish" else None
        other._is_own = False
        return other

    def bearing_deg(self, time_s: float, x_mm: float, y_mm: float, heading_deg: float) -> float:
        """Its direction from the animal's heading, left positive; NaN if it has none or it is not known."""
        if (layer := self._layer) is None:
            return math.nan
        from rig.stimuli.base import Place
        from rig.stimuli.layer import seen_from

        animal = Place(x_mm, y_mm, heading_deg)
        if math.isnan(sum(animal)):
            if layer.stimulus.locked != "fish":
                return math.nan
            animal = layer.animal_at_start
        try:
            placed = layer.placed(max(time_s, layer.start_s), animal)
        except RigError:
            return math.nan
        own = seen_from(placed.axes, animal)
        return (placed.stimulus.cue_direction_deg(placed.state, own) - own.heading_deg + 180) % 360 - 180

    def first_bearing_deg(self) -> float:
        """Its direction as it came on."""
        layer = self._layer
        return self.bearing_deg(layer.start_s, *layer.animal_at_start) if layer and self._is_own else math.nan

    def turning_deg_s(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """How fast it turned about its origin at these times; NaN for one that has no `speed_deg_s`."""
        if (layer := self._layer) is None or not hasattr(layer.stimulus, "speed_deg_s"):
            return np.full(len(times_s), np.nan)
        return np.array([getattr(layer.at(time_s), "speed_deg_s") for time_s in times_s.tolist()], float)  # noqa: B009


def is_still(row: Mapping[str, Any], files: Mapping[str, bytes]) -> bool:
    """Whether this row of the table `stimuli` is known to look the same throughout."""
    from rig.stimuli.layer import Layer
    from rig.stimuli.registry import from_json

    try:
        return not Layer(from_json(row["settings"], files), 0.0, files=files).changes(0.0)
    except (RigError, msgspec.DecodeError):  # a plug-in that is not loaded, or a damaged row
        return False


def _layer(row: Mapping[str, Any], files: Mapping[str, bytes]) -> "Layer | None":
    from rig.stimuli.base import Place, Stimulus
    from rig.stimuli.layer import Layer
    from rig.stimuli.phase import phase_from_text
    from rig.stimuli.registry import from_json

    try:
        stimulus = from_json(row["settings"], files)
        if type(stimulus).cue_direction_deg is Stimulus.cue_direction_deg:
            return None
        animal = Place(row["x_mm"], row["y_mm"], row["heading_deg"])
        return Layer(
            stimulus, row["start_s"], animal, phase=phase_from_text(row.get("phase", "")), files=files
        )
    except (RigError, msgspec.DecodeError):  # a plug-in that is not loaded, or a damaged row
        return None
