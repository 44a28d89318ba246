"""BASS motifs, as the rig knows it."""

from typing import TYPE_CHECKING, Any

from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.report.page import Section


class Motifs(ModelKind):
    """BASS motifs."""

    title, setting, live = "BASS motifs", "bass", "bouts"

    def model_type(self) -> type:
        from rig.modelling.motifs.model import MotifModel

        return MotifModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.motifs.report import sections

        return sections(file)

    def default_model(self) -> Any:
        from rig.modelling.motifs.model import default_motif_model

        return default_motif_model()
