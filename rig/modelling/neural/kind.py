"""Neural HMM, as the rig knows it."""

from typing import TYPE_CHECKING

from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.report.page import Section


class Neural(ModelKind):
    """Neural HMM."""

    title, setting, live = "Neural HMM", "", "never"

    def model_type(self) -> type:
        from rig.modelling.neural.model import NeuralModel

        return NeuralModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.neural.report import sections

        return sections(file)
