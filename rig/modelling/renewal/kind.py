"""Renewal process, as the rig knows it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile
from rig.recording.header import Header
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    from rig.recording.reader import Recording
    from rig.report.page import Section


class Renewal(ModelKind):
    """Renewal process."""

    title, setting, live = "Renewal process", "renewal", "own"
    label_hints: ClassVar = {
        name: f"it waits for a {name}, but decoders.renewal is empty. Name a model from `fit renewal`."
        for name in ("forecast", "surprise")
    }

    def model_type(self) -> type:
        from rig.modelling.renewal.model import RenewalModel

        return RenewalModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.renewal.report import sections

        return sections(file)

    def report_run(self, recording: "Recording") -> "list[Section]":
        """The run's forecasts and surprises."""
        from rig.modelling.renewal.run_report import sections

        return sections(recording, recording.bouts) if recording.count("surprises") else []

    def with_inputs(self, model: Any, bouts: Bouts, path: Path) -> Bouts:
        """The bouts with their surveys of prey, if the model uses those."""
        from rig.modelling.renewal.inputs import read_surveys, with_surveys

        return with_surveys(bouts, read_surveys(path, len(bouts))[0]) if "prey" in model.features() else bouts

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        return {"forecast": model.types, "surprise": model.types} if model else {}

    def check_live(self, model: Any, settings: RigSettings, labels: Mapping[str, list[str]]) -> None:
        if not (subject := settings.subject).has_bouts:
            raise RigError(f"decoders.renewal forecasts swim bouts, and a {subject.noun} has none. Empty it.")
        try:
            model.check_live(labels)
        except RigError as error:
            raise RigError(f"decoders.renewal cannot run here. {error}") from error

    def extend_header(self, model: Any, header: Header) -> Header:
        return dataclasses.replace(header, forecast_types=tuple(model.types))

    def stages(self, model: Any, context: StageContext) -> list[Stage]:
        if model is None:
            return []
        from rig.modelling.renewal.stage import ForecastStage

        return [ForecastStage(context, model)]
