"""What the loop can track: one protocol, and the table that `tracking.subject` chooses from."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from drivers.protocols import Frame, Pixels
from rig import plugins
from rig.bus.messages import Animal, Pose
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.config.traits import SubjectTraits
from rig.subjects.animals import animal_message

if TYPE_CHECKING:
    from rig.recording.header import Header
    from rig.stage import Stage, StageContext
    from rig.subjects.pictures import Pictures
    from tracking.following.stage import StageState


class Subject(Protocol):
    """Made from a Header. Making one loads its kernels."""

    def measure(self, frame: Frame, stage: "StageState") -> Sequence[Pose]:
        """One pose for each animal, in order, whether it is seen or not."""

    def measure_crop(self, crop: Frame, stage: "StageState", x0_px: int, y0_px: int) -> Sequence[Pose]:
        """The same from a picture that `publish` sent as a crop."""

    def publish(
        self, frame: Frame, poses: Sequence[Pose], bus: Publisher, pictures: "Pictures | None"
    ) -> None:
        """Its own messages and pictures, after the poses. Fish that are tracked again take none."""


class SubjectKind(SubjectTraits):
    """All that the rig knows of one subject. Its methods import what is heavy only when they are called."""

    def tracker(self, header: "Header") -> Subject:
        """What measures each frame. Making it loads its kernels."""
        raise NotImplementedError

    def animals(self, settings: RigSettings) -> list[Animal]:
        """Who is in the arena, in the order of their numbers."""
        return [animal_message(settings)]

    def crop_shape(self, settings: RigSettings) -> tuple[int, int] | None:
        """A crop's height and width in pixels; None for a square of recording.crop_mm."""
        return None

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        """The settings with what has to be seen before a run begins. `look` gives a whole frame."""
        return settings

    def stages(self, context: "StageContext") -> "list[Stage]":
        """Its own stages, which come before the models'."""
        return []


def kind_of(settings: RigSettings) -> SubjectKind:
    """The subject that `tracking.subject` names."""
    return plugins.find("subject", settings.tracking.subject)()


def open_subject(header: "Header") -> Subject:
    return kind_of(header.settings).tracker(header)


def animals_of(settings: RigSettings) -> list[Animal]:
    return kind_of(settings).animals(settings)


def own_crop_shape(settings: RigSettings) -> tuple[int, int] | None:
    return kind_of(settings).crop_shape(settings)


def settled(settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
    return kind_of(settings).settle(settings, look)
