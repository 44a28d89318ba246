"""Prediction error, as the rig knows it."""

from typing import TYPE_CHECKING, Any, ClassVar

from rig.config.settings import RigSettings
from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    from rig.recording.reader import Recording
    from rig.report.page import Section


class Baseline(ModelKind):
    """Prediction error."""

    title, setting, live = "Prediction error", "smap", "frames"
    label_hints: ClassVar = {
        "departure": "it waits for a departure, but there is no baseline. "
        "Set decoders.smap or decoders.baseline_s."
    }

    def model_type(self) -> type:
        from rig.modelling.baseline.model import BaselineModel

        return BaselineModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.baseline.report import sections

        return sections(file)

    def report_run(self, recording: "Recording") -> "list[Section]":
        """The run's departures from its baseline."""
        if not recording.settings.decoders.watches_baseline:
            return []
        from rig.modelling.baseline.report import recording_sections

        return recording_sections(recording)

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        return {"departure": ["alarm", "usual"]} if settings.decoders.watches_baseline else {}

    def stages(self, model: Any, context: StageContext) -> list[Stage]:
        if not context.settings.decoders.baseline_s:
            return []
        from rig.modelling.baseline.stage import OwnBaselineStage

        return [OwnBaselineStage(context)]
