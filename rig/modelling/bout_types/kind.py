"""The ModelKind of bout types."""

from typing import Any

from rig.modelling.kinds import ModelKind, Sections
from rig.modelling.model_file import ModelFile


class BoutTypes(ModelKind):
    """Classes and types of bouts, found from their postures."""

    title, setting, compared_as = "Bout types", "bout_types", "bout_type"

    def model_type(self) -> type:
        """The struct that its file stores."""
        from rig.modelling.bout_types.model import BoutTypeModel

        return BoutTypeModel

    def report(self, file: ModelFile) -> Sections:
        """The figures of a fitted model."""
        from rig.modelling.bout_types.report import sections

        return sections(file)

    def default_model(self) -> Any:
        """The threshold rules."""
        from rig.modelling.bout_rules import RuleModel

        return RuleModel()
