"""What the loop can track: one protocol, and the table that `tracking.subject` chooses from."""

import pkgutil
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from drivers.protocols import Frame, Pixels
from rig.bus.messages import Animal, Pose
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.loop.animals import animal_message

if TYPE_CHECKING:
    from rig.loop.pictures import Pictures
    from rig.recording.header import Header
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


class SubjectKind(NamedTuple):
    """Code is named as module:attribute, so that a process imports only what it uses."""

    subject: str  # (Header) -> Subject
    noun: str
    has_bouts: bool = False
    has_prey: bool = False
    has_bodies: bool = False  # and aligned crops
    animals: str = ""  # (RigSettings) -> list[Animal]; one animal if left out
    crop_shape: str = ""  # (RigSettings) -> (height, width); recording.crop_mm square if left out
    settle: str = ""  # (RigSettings, look) -> RigSettings, with what has to be seen before a run begins


SUBJECTS = {
    "larva": SubjectKind("rig.loop.larva:Larva", "fish", has_bouts=True, has_prey=True),
    "lanes": SubjectKind(
        "rig.loop.lanes:Lanes",
        "fish",
        has_bouts=True,
        animals="rig.plate:animals",
        crop_shape="rig.plate:crop_shape",
        settle="rig.plate:settle",
    ),
    "mouse": SubjectKind("rig.loop.mouse:Mouse", "mouse", has_bodies=True, settle="rig.loop.mouse:settle"),
}


def kind_of(settings: RigSettings) -> SubjectKind:
    if (name := settings.tracking.subject) not in SUBJECTS:
        raise RigError(f"There is no tracker for {name}. Set tracking.subject to {' or '.join(SUBJECTS)}.")
    return SUBJECTS[name]


def open_subject(header: "Header") -> Subject:
    subject: Subject = pkgutil.resolve_name(kind_of(header.settings).subject)(header)
    return subject


def animals_of(settings: RigSettings) -> list[Animal]:
    name = kind_of(settings).animals
    return pkgutil.resolve_name(name)(settings) if name else [animal_message(settings)]


def own_crop_shape(settings: RigSettings) -> tuple[int, int] | None:
    name = kind_of(settings).crop_shape
    return pkgutil.resolve_name(name)(settings) if name else None


def settled(settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
    """`look` gives a whole frame, and is called only if the subject needs one."""
    name = kind_of(settings).settle
    return pkgutil.resolve_name(name)(settings, look) if name else settings
