"""The larva, as the rig knows it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rig.subjects.kinds import CameraSample, SubjectKind
from rig.subjects.larva.group import Group

if TYPE_CHECKING:
    from rig.devices.findings import Findings
    from rig.recording.header import Header
    from rig.stage import Stage, StageContext
    from rig.subjects.tracker import Tracker


class Larva(SubjectKind):
    """One larva, with its bouts and the prey around it."""

    noun, species = "fish", "Danio rerio"
    has_tail = has_bouts = has_prey = True
    never_found_warning = (
        "No larva was found. Check the pixel size: a larva is about 4 mm long. "
        "If only the tail or the eyes of a head-fixed larva are in view, use --rig head-fixed."
    )

    def for_animals(self, count: int) -> SubjectKind:
        """A group, if there are several."""
        return Group() if count > 1 else self

    def tracker(self, header: Header) -> Tracker:
        """Measures head, eyes and tail."""
        from rig.subjects.larva.tracker import PoseTracker

        return PoseTracker(header)

    def stages(self, context: StageContext) -> list[Stage]:
        """The search for prey: in the loop's crops, or in the recording that is read again."""
        if not context.surveys_prey:
            return []
        from rig.subjects.larva.prey import PreyStage, ReplayedPreyStage

        return [ReplayedPreyStage(context, context.replayed) if context.replayed else PreyStage(context)]

    def camera_findings(self, sample: CameraSample) -> Findings:
        """Whether a larva is in view."""
        yield sample.tracking_finding(f"{'a' if sample.animals_in_view > 0.5 else 'no'} larva is in view")
