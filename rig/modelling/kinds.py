"""What the rig knows of one kind of model. Each built-in and each plug-in is a subclass."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from rig import plugins
from rig.config.settings import RigSettings
from rig.modelling.model_file import ModelFile
from rig.recording.header import Header
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    from rig.report.page import Section


class ModelKind:
    """A kind of model. Its methods import what is heavy only when they are called."""

    title = ""  # of its report
    setting = ""  # a built-in's key in [decoders]; a plug-in is named in decoders.models
    # How it runs live: in the stage shared by models of bouts or of frames, or in its own `stages`.
    live: Literal["bouts", "frames", "own", "never"] = "bouts"

    def model_type(self) -> type:
        """The msgspec struct that its file stores: a BoutModel or a FrameModel."""
        raise NotImplementedError

    def default_model(self) -> Any:
        """The model of bouts that runs when the settings name none, or None."""
        return None

    def report(self, file: ModelFile) -> "list[Section]":
        """The figures of a fitted model."""
        return []

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        """The labels that rules may fire on, by name. Here and below, `model` is None if none is named."""
        return model.live_labels() if model else {}

    def check_live(self, model: Any, settings: RigSettings, labels: Mapping[str, list[str]]) -> None:
        """Raise a RigError if it cannot run on this rig, whose models of bouts give these labels."""

    def extend_header(self, model: Any, header: Header) -> Header:
        """The header, with whatever the recording must know of this model."""
        return header

    def stages(self, model: Any, context: StageContext) -> list[Stage]:
        """Its own stages."""
        return []


def model_kind(name: str) -> ModelKind:
    """The kind that a model file or a rig file names."""
    return plugins.find("model", name)()
