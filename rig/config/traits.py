"""What any part of the rig may ask about a subject, as `settings.subject`, in place of asking its name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from drivers.clock import Clock
    from drivers.protocols import Camera, Frame
    from drivers.virtual.projector import VirtualProjector
    from rig.bus.messages import Message
    from tracking.lanes.settings import Lane


class Scene(NamedTuple):
    """A subject's own virtual arena, under a fixed camera."""

    camera: Camera  # the virtual camera that films it
    truth: Callable[[Frame], Sequence[Message]]  # the ground truth of the frame just grabbed
    light: Callable[[VirtualProjector], None] | None = None  # lets its animals see the stimuli


class SubjectTraits:
    """The facts about a subject. The defaults also stand for a plug-in that is not loaded.

    `settings` is a RigSettings and `header` a recording's Header, both of which import this module.
    """

    noun = "animal"  # as messages call it
    species = ""  # its Latin name, for exported files
    gantry_refusal = ""  # why no gantry may follow it, and what to set instead; empty if one may
    has_tail = False  # its poses hold a larva's eyes and tail
    has_bouts = False  # its poses are cut into swim bouts
    is_held = False  # its head is fixed, so it neither turns nor travels
    has_prey = False  # the objects around it can be surveyed before each bout
    has_bodies = False  # it publishes a Body and an aligned crop for each frame
    has_lanes = False  # each animal is in a lane of `[lanes]`
    uses_depth = False  # its frames are depths in mm, which need neither light nor calibration
    # The settings of `[animal]` that the Set up page asks for, each with an example.
    animal_examples: tuple[tuple[str, str], ...] = (
        ("id", "fish 12"),
        ("group", "fed"),
        ("genotype", "nacre"),
    )
    animal_examples += (("age_dpf", "7"),)

    def for_animals(self, count: int) -> SubjectTraits | None:
        """The subject when `tracking.animals` is this many; None if it cannot have so many."""
        return self if count == 1 else None

    def lanes(self, settings: Any) -> tuple[Lane, ...]:
        """The outline of each animal's lane, if it has lanes."""
        return ()

    def stacked_crops(self, settings: Any) -> int:
        """How many squares its crop is a stack of, one for each animal; 0 for a plain crop."""
        return len(self.lanes(settings))

    def crop_shape(self, settings: Any) -> tuple[int, int] | None:
        """A crop's height and width in pixels; None for a square of recording.crop_mm."""
        return None

    def default_table(self, header: Any) -> str:
        """The table that `beastrig export` writes unless another is named."""
        if self.has_bodies:
            return "components" if header.components else "bodies"
        return "bouts" if self.has_bouts else "poses"

    def virtual_scene(self, settings: Any, clock: Clock) -> Scene | None:
        """What a virtual camera films; None for the virtual rig's own larva, gantry and projector."""
        return None
