"""Bout types, as the rig knows it."""

from typing import TYPE_CHECKING, Any

from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.report.page import Section


class BoutTypes(ModelKind):
    """Bout types."""

    title, setting, live = "Bout types", "bout_types", "bouts"

    def model_type(self) -> type:
        from rig.modelling.bout_types.model import BoutTypeModel

        return BoutTypeModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.bout_types.report import sections

        return sections(file)

    def default_model(self) -> Any:
        from rig.modelling.bout_rules import RuleModel

        return RuleModel()
