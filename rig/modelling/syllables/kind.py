"""The ModelKind of syllables."""

from typing import TYPE_CHECKING, Any

from rig.modelling.kinds import ModelKind, Sections
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.modelling.comparison import Comparison, ComparisonRequest
    from rig.recording.reader import Recording


class Syllables(ModelKind):
    """Movement cut into syllables by an autoregressive HMM."""

    title, setting, live = "Syllables", "arhmm", "frames"
    compared_as, decodes_for_report = "syllable", True
    label_hints = dict.fromkeys(
        ("syllable", "syllable_smoothed"),
        "it waits for a syllable, but decoders.arhmm is empty. Name a model from `fit arhmm`.",
    )

    def model_type(self) -> type:
        """The struct that its file stores."""
        from rig.modelling.syllables.model import SyllableModel

        return SyllableModel

    def report(self, file: ModelFile) -> Sections:
        """The figures of a fitted model."""
        from rig.modelling.syllables.report import sections

        return sections(file)

    def report_decoded(self, model: Any, recording: "Recording") -> Sections:
        """A recording's usage of syllables, and its crowd movies."""
        from rig.modelling.syllables.report import recording_sections

        return recording_sections(model, recording)

    def compare_alone(self, request: "ComparisonRequest") -> "Comparison | None":
        """The comparison by syllables, if they are asked for or the inputs are all of mice."""
        from rig.modelling.syllables.comparison import compare_if_syllables

        return compare_if_syllables(request)
