"""Departures from a baseline that is learnt from the run's own first seconds."""

from typing import Literal

from rig.modelling.baseline.model import OwnBaselineDecoder
from rig.modelling.frame_features import ALIGNED, POSTURE
from rig.modelling.frame_stage import FrameStage
from rig.modelling.protocols import FrameDecoder
from rig.stage import StageContext

_ANY_FPS = 30.0


class OwnBaselineStage(FrameStage):
    """Each animal keeps its baseline through breaks in its frames."""

    def __init__(self, context: StageContext) -> None:
        of_crops = context.settings.subject.has_bodies
        super().__init__(context, [[ALIGNED] if of_crops else list(POSTURE)])
        self._of: Literal["fish", "mouse"] = "mouse" if of_crops else "fish"
        self._library_s = context.settings.decoders.baseline_s
        self._baselines: dict[int, OwnBaselineDecoder] = {}  # by animal
        OwnBaselineDecoder(self._of, _ANY_FPS, self._library_s)  # the first one made loads libraries

    def start_decoders(self, animal: int) -> list[FrameDecoder]:
        """The animal's one decoder, told of the break."""
        if animal in self._baselines:
            self._baselines[animal].gap()
        else:
            self._baselines[animal] = OwnBaselineDecoder(self._of, self.fps, self._library_s)
        return [self._baselines[animal]]
