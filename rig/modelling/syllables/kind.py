"""Syllables, as the rig knows it."""

from typing import TYPE_CHECKING

from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.report.page import Section


class Syllables(ModelKind):
    """Syllables."""

    title, setting, live = "Syllables", "arhmm", "frames"

    def model_type(self) -> type:
        from rig.modelling.syllables.model import SyllableModel

        return SyllableModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.syllables.report import sections

        return sections(file)
