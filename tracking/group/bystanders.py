"""The larvae that are in view beside the followed one."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the larva's tracker imports this module
    from tracking.larva.finder import Candidate
    from tracking.larva.patches import Box
    from tracking.larva.search import Seed


class Bystanders:
    """Knows where the other larvae are, and says which larva can be the followed one."""

    def __init__(self) -> None:
        self.others: list[Seed] = []
        self.changes = 0  # how often a larva was taken up that may be another

    def advance(self, time_s: float, shift_mm: complex = 0j) -> None:
        """Begin a frame, in which a still scene has moved this far. A time of NaN is an unrelated picture."""

    def admit(self, candidates: list[Candidate], box: Box) -> list[Candidate]:
        """Of all that was found in this box, those that can be the followed larva, likeliest first."""
        return candidates

    def follows(self, seed: Seed) -> bool:
        """Take this frame's head as the followed larva's, unless it is plainly another's."""
        return True
