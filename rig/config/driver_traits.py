"""What any part of the rig may ask about a driver, in place of asking its name.

The defaults describe a real device. Every plug-in has them, so reading a trait never loads one.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from rig import plugins


@dataclass
class DriverTraits:
    """A driver as one rig's settings configure it."""

    point: ClassVar[str]  # its extension point, which is also its section of the settings
    settings: Any  # RigSettings, whose module imports this one

    def __post_init__(self) -> None:
        """Set the traits that depend on the settings."""

    @classmethod
    def of(cls, settings: Any) -> Self:
        """The built-in driver that the settings name; for a plug-in, this class itself."""
        name = getattr(settings, cls.point).driver
        return (plugins.find(cls.point, name) if name in plugins.built_in(cls.point) else cls)(settings)


class CameraTraits(DriverTraits):
    """What is known of a camera's driver."""

    point = "camera"
    is_simulated = False  # it keeps to any clock, so nobody need wait for its frames
    films_virtual_arena = False  # directly, or through an emulator
    plays_footage = False
    gives_depth = False
    default_fps = 60.0


class GantryTraits(DriverTraits):
    """What is known of a gantry's driver."""

    point = "gantry"
    exists = True  # if not, the camera is fixed
    is_virtual = False  # part of the virtual rig
    is_controller = False  # a serial controller, which can be homed and zeroed
    is_emulated = False  # a controller whose machine is an emulator


class ProjectorTraits(DriverTraits):
    """What is known of a projector's driver."""

    point = "projector"
    is_real = True  # so it needs a calibration
    is_virtual = False  # it lights the virtual arena, if there is one


class OutputTraits(DriverTraits):
    """What is known of an output's driver."""

    point = "output"
    exists = True


class IoTraits(DriverTraits):
    """What is known of an I/O device's driver."""

    point = "io"
    exists = True
    is_simulated = False  # its inputs are wired to virtual instruments
