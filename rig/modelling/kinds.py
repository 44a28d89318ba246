"""What the rig knows of one kind of model. Each built-in and each plug-in is a subclass."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias

import msgspec

from rig import plugins
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.model_file import ModelFile, find_kind, shipped_model
from rig.progress import Progress
from rig.recording.header import Header
from rig.stage import Stage, StageContext

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.comparison import Comparison, ComparisonPart, ComparisonRequest
    from rig.recording.reader import Recording
    from rig.report.page import Section

Sections: TypeAlias = "list[Section]"  # so that no kind loads matplotlib to declare a report


class SampleRequest(NamedTuple):
    """The options of `beastrig sample`. The animal and the group are empty unless they were given."""

    bouts: int  # how many bouts to simulate
    seed: int  # seeds the random draws
    animal: str  # the value of --animal
    group: str  # the value of --group
    poses: bool  # whether `sample_poses` will follow


class ModelKind:
    """A kind of model: its file, its reports, its part in `compare`, and how it runs live.

    Every process of a run loads each kind, so its methods import what is heavy only when they are called.

    A plug-in needs only `model_type` and `fit`. Its `Settings` struct is filled by `fit --set`, and stored in
    the model file. A recording has room for 32 bytes of a label's name, 96 of a bout's label and 16 of a
    frame's.
    """

    class Settings(msgspec.Struct, frozen=True):
        """A plug-in's own settings, from `fit --set`."""

    title = ""  # of its report
    setting = ""  # a built-in's key in [decoders]; a plug-in is named in decoders.models
    # How it runs live: in the stage shared by models of bouts or of frames, or in its own `stages`.
    live: Literal["bouts", "frames", "own", "never"] = "bouts"
    # By label name: why a rule cannot wait for it while `live_labels` lacks it, and what to set.
    label_hints: ClassVar[Mapping[str, str]] = {}
    compared_as = ""  # what `compare` calls its labels; empty if it gives none to compare
    compared_column = "label"  # of `decode`, which holds them
    fitted_by = ""  # what follows `beastrig fit` to replace a model that does not apply, if not its own name
    spread_breadth = 1.0  # how many times wider than one rig's bouts its training data are, by design
    decodes_for_report = False  # whether it has `report_decoded`
    can_sample = False  # whether `beastrig sample` can simulate bouts from it
    # A built-in's model file that runs when the settings name none. Each recording keeps a copy.
    default_path: Path | None = None
    released_path: Path | None = None  # the default of recordings that kept none, if it has changed since

    def model_type(self) -> type:
        """The msgspec struct that its file stores: a BoutModel or a FrameModel."""
        raise RigError(f"{type(self).__name__} has no method model_type. Give it one.")

    def stored_type(self, stored: Any) -> type:
        """The struct for a file's `model` as it was read, where a kind has more than one."""
        return self.model_type()

    def fit(self, data: Any, settings: Any, seed: int) -> tuple[Any, dict[str, Any]]:
        """Fit a plug-in to Bouts, or to Frames for a FrameModel. Returns the model and a summary to print.

        A built-in has a command of its own instead.
        """
        raise RigError(f"{type(self).__name__} has no method fit. Give it one.")

    def default_model(self) -> Any:
        """The model of bouts that runs when the settings name none, or None."""
        return shipped_model(self.default_path) if self.default_path else None

    def released_model(self) -> Any:
        """Of a default that has no file: what it was in the recordings that kept none."""
        return self.default_model()

    def with_inputs(self, model: Any, bouts: Bouts, path: Path) -> Bouts:
        """The bouts of the file `path`, with any other columns that `decode` needs from that file."""
        return bouts

    def report(self, file: ModelFile) -> Sections:
        """The figures of a fitted model."""
        return []

    def report_run(self, recording: "Recording") -> Sections:
        """The figures of what it published during a run. Every recording is offered."""
        return []

    def report_decoded(self, model: Any, recording: "Recording") -> Sections:
        """The figures of a recording decoded afresh, by its own model or that of `report --model`."""
        return []

    def compare_alone(self, request: "ComparisonRequest") -> "Comparison | None":
        """A comparison of its own in place of the one by bouts, or None. Every request is offered."""
        return None

    def compare_more(
        self, model: Any, bouts: Bouts, groups: list[str], request: "ComparisonRequest"
    ) -> "list[ComparisonPart]":
        """The tables that it adds to a comparison by bouts. The first of `groups` is the reference."""
        return []

    def sample(self, model: Any, request: SampleRequest) -> "pd.DataFrame":
        """A table of simulated bouts; by default from `model.sample(bouts, seed, animal)`."""
        if request.group or request.poses:
            raise RigError(
                f"--group and --poses are not for this kind of model ({self.title}). Leave them out."
            )
        return model.sample(request.bouts, request.seed, request.animal)

    def sample_poses(self, bouts: "pd.DataFrame", seed: int, progress: Progress) -> "pd.DataFrame":
        """The bouts from `sample` as a table of poses for virtual.swim, if that accepted the request."""
        raise NotImplementedError

    def live_labels(self, model: Any, settings: RigSettings) -> dict[str, list[str]]:
        """The labels that rules may fire on, by name. Here and below, `model` is None if there is none."""
        return model.live_labels() if model else {}

    def label_needs(self, model: Any, settings: RigSettings) -> dict[str, dict[str, str]]:
        """What its labels cannot occur without, as `BoutModel.label_needs` gives it."""
        return model.label_needs() if hasattr(model, "label_needs") else {}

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
    return find_kind(name)


def model_kinds(others: Iterable[str] = ()) -> dict[str, ModelKind]:
    """The built-in kinds by name, then those among `others` that are loaded or installed."""
    names = dict.fromkeys([*plugins.built_in("model"), *others])
    return {name: model_kind(name) for name in names if plugins.is_available("model", name)}


def label_hints() -> dict[str, str]:
    """By the name of a label that needs a model: the error for a rule that waits for it in vain."""
    return {name: hint for kind in model_kinds().values() for name, hint in kind.label_hints.items()}
