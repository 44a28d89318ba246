"""The renewal process's entry in the table of models."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.kinds import ModelKind, SampleRequest, Sections
from rig.modelling.model_file import ModelFile
from rig.progress import Progress
from rig.recording.header import Header
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    import pandas as pd

    from rig.recording.reader import Recording

_LABELS = ("forecast", "surprise")
_NO_MODEL = "it waits for a {}, but decoders.renewal is empty. Name a model from `fit renewal`."


class Renewal(ModelKind):
    """Forecasts of the next bout's time and type, and each bout's surprise."""

    title, setting, live, can_sample = "Renewal process", "renewal", "own", True
    label_hints: ClassVar = {name: _NO_MODEL.format(name) for name in _LABELS}

    def model_type(self) -> type:
        """The struct that its file stores."""
        from rig.modelling.renewal.model import RenewalModel

        return RenewalModel

    def with_inputs(self, model: Any, bouts: Bouts, path: Path) -> Bouts:
        """The bouts with their surveys of prey, if the model uses those."""
        from rig.modelling.renewal.inputs import read_surveys, with_surveys

        return with_surveys(bouts, read_surveys(path, len(bouts))[0]) if model.process.uses_prey else bouts

    def report(self, file: ModelFile) -> Sections:
        """The fit, each feature's effect, and simulated fish."""
        from rig.modelling.renewal.report import sections

        return sections(file)

    def report_run(self, recording: "Recording") -> Sections:
        """The run's forecasts and surprises, if it has any."""
        if not recording.count("surprises"):
            return []
        from rig.modelling.renewal.report import forecast_section

        return [forecast_section(recording)]

    def sample(self, model: Any, request: SampleRequest) -> "pd.DataFrame":
        """The bouts of a simulated fish of each group, or of the one asked for."""
        from rig.modelling.renewal.sampling import sample_groups

        return sample_groups(model, request)

    def sample_poses(self, bouts: "pd.DataFrame", seed: int, progress: Progress) -> "pd.DataFrame":
        """A simulated fish's head, eyes and tail."""
        from rig.modelling.renewal.sampling import poses_of

        return poses_of(bouts, seed, progress)

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        """Forecasts and surprises, whose labels are the model's types of bout."""
        return dict.fromkeys(_LABELS, model.types) if model else {}

    def check_live(self, model: Any, settings: RigSettings, labels: Mapping[str, list[str]]) -> None:
        """Refuse a subject without bouts, or a rig whose labels are not the model's types."""
        if not (subject := settings.subject).has_bouts:
            raise RigError(f"decoders.renewal forecasts swim bouts, and a {subject.noun} has none. Empty it.")
        if model.needs_label:
            model.check_types(labels.get(model.type_column, []), "decoders.renewal cannot run here. The rig")

    def extend_header(self, model: Any, header: Header) -> Header:
        """The header with the model's types, for each of which the table `forecasts` has a column."""
        return dataclasses.replace(header, forecast_types=tuple(model.types))

    def stages(self, model: Any, context: StageContext) -> list[Stage]:
        """The stage that forecasts, if a model is named."""
        if model is None:
            return []
        from rig.modelling.renewal.stage import ForecastStage

        return [ForecastStage(context, model)]
