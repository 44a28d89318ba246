"""Turn HMM, as the rig knows it."""

from typing import TYPE_CHECKING, Any

from rig.modelling.kinds import ModelKind
from rig.modelling.model_file import ModelFile

if TYPE_CHECKING:
    from rig.report.page import Section


class Turns(ModelKind):
    """Turn HMM."""

    title, setting, live = "Turn HMM", "hmm", "bouts"
    compared_as = "turn_state"

    def model_type(self) -> type:
        from rig.modelling.turns.model import TurnModel

        return TurnModel

    def report(self, file: ModelFile) -> "list[Section]":
        from rig.modelling.turns.report import sections

        return sections(file)

    def default_model(self) -> Any:
        from rig.modelling.turns.model import default_turn_model

        return default_turn_model()
