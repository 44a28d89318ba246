"""The larva, as the rig knows it."""

from rig.recording.header import Header
from rig.stage import Stage, StageContext
from rig.subjects.kinds import Subject, SubjectKind


class Larva(SubjectKind):
    """One larva, with bouts and the prey around it."""

    noun, has_bouts, has_prey = "fish", True, True

    def tracker(self, header: Header) -> Subject:
        """Measures head, eyes and tail."""
        from rig.subjects.larva.tracker import Larva

        return Larva(header)

    def stages(self, context: StageContext) -> list[Stage]:
        """The search for prey: in the loop's crops, or in the recording that is read again."""
        if not context.surveys_prey:
            return []
        from rig.subjects.larva.prey import PreyStage
        from rig.subjects.larva.stored_prey import ReplayedPreyStage, RetrackedPreyStage

        if context.replayed:
            return [ReplayedPreyStage(context, context.replayed)]
        return [RetrackedPreyStage(context, context.retracked) if context.retracked else PreyStage(context)]
