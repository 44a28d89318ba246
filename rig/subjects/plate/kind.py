"""The plate, as the rig knows it."""

from collections.abc import Callable

from drivers.protocols import Pixels
from rig.bus.messages import Animal
from rig.config.settings import RigSettings
from rig.recording.header import Header
from rig.subjects.kinds import Subject, SubjectKind
from rig.subjects.plate import layout


class Plate(SubjectKind):
    """A larva in each lane or well."""

    noun, has_bouts = "fish", True

    def tracker(self, header: Header) -> Subject:
        from rig.subjects.plate.tracker import Lanes

        return Lanes(header)

    def animals(self, settings: RigSettings) -> list[Animal]:
        return layout.animals(settings)

    def crop_shape(self, settings: RigSettings) -> tuple[int, int]:
        return layout.crop_shape(settings)

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        return layout.settle(settings, look)
