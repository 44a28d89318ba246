"""Prediction error's entry in the table of models."""

from typing import TYPE_CHECKING, Any, ClassVar

from rig.config.settings import RigSettings
from rig.modelling.kinds import ModelKind, Sections
from rig.modelling.model_file import ModelFile
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    from rig.recording.reader import Recording

_NO_BASELINE = "it waits for a departure, but there is no baseline. Set decoders.smap or decoders.baseline_s."


class Baseline(ModelKind):
    """Departures from a library of usual movement, which is fitted or learnt from a run's first seconds."""

    title, setting, live = "Prediction error", "smap", "frames"
    label_hints: ClassVar = {"departure": _NO_BASELINE}

    def model_type(self) -> type:
        """The struct that its file stores."""
        from rig.modelling.baseline.model import BaselineModel

        return BaselineModel

    def report(self, file: ModelFile) -> Sections:
        """Its library, and the scan of E and theta."""
        from rig.modelling.baseline.report import sections

        return sections(file)

    def report_run(self, recording: "Recording") -> Sections:
        """The run's departures, if it had a baseline."""
        if not (recording.settings.decoders.smap or recording.settings.decoders.baseline_s):
            return []
        from rig.modelling.baseline.report import recording_sections

        return recording_sections(recording)

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        """The departure, if there is a model or the run learns its own baseline."""
        return {"departure": ["alarm", "usual"]} if model or settings.decoders.baseline_s else {}

    def stages(self, model: Any, context: StageContext) -> list[Stage]:
        """The stage that learns a baseline. A fitted one runs with the other models of frames."""
        if not context.settings.decoders.baseline_s:
            return []
        from rig.modelling.baseline.stage import OwnBaselineStage

        return [OwnBaselineStage(context)]
