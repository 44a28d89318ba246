"""Renewal process, as the rig knows it."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile
from rig.recording.header import Header
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    from rig.report.page import Section


class Renewal(ModelKind):
    """Renewal process."""

    title, setting, live = "Renewal process", "renewal", "own"

    def model_type(self) -> type:
        from rig.modelling.renewal.model import RenewalModel

        return RenewalModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.renewal.report import sections

        return sections(file)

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
