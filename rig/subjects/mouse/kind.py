"""The mouse, as the rig knows it."""

from collections.abc import Callable

from drivers.protocols import Pixels
from rig.config.settings import RigSettings
from rig.recording.header import Header
from rig.subjects.kinds import Subject, SubjectKind


class Mouse(SubjectKind):
    """A mouse in depth frames."""

    noun, has_bodies = "mouse", True

    def tracker(self, header: Header) -> Subject:
        from rig.subjects.mouse.tracker import Mouse

        return Mouse(header)

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        from rig.subjects.mouse.tracker import settle

        return settle(settings, look)
