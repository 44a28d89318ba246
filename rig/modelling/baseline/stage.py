"""Departures from a baseline that is learnt from the run's own first seconds."""

from rig.modelling.baseline.model import DepartureDecoder
from rig.modelling.frame_features import ALIGNED
from rig.modelling.frame_stage import FrameStage
from rig.modelling.protocols import FrameDecoder
from rig.recording.layout import TAIL_COLUMNS
from rig.stage import StageContext

_ANY_FPS = 30.0


class OwnBaselineStage(FrameStage):
    """Learns each animal's baseline from its first frames, and keeps it through breaks in them."""

    def __init__(self, context: StageContext) -> None:
        self._features = [ALIGNED] if context.settings.subject.has_bodies else list(TAIL_COLUMNS)
        super().__init__(context, [self._features])
        self._library_s = context.settings.decoders.baseline_s
        self._decoders: dict[int, DepartureDecoder] = {}  # by animal
        DepartureDecoder.learning(self._features, _ANY_FPS, self._library_s)  # the first one loads libraries

    def start_decoders(self, animal: int) -> list[FrameDecoder]:
        """The animal's one decoder, with the break marked if it has had frames before."""
        if animal in self._decoders:
            self._decoders[animal].gap()
        else:
            self._decoders[animal] = DepartureDecoder.learning(self._features, self.fps, self._library_s)
        return [self._decoders[animal]]
