"""Where a gantry was left, kept from one command to the next, since many controllers forget it.

The note is removed before the gantry may move, and written again only once it has been seen at rest.
So after a crash, an alarm or a pulled cable there is none.
"""

import re
import time
from pathlib import Path
from typing import NamedTuple

import msgspec

from drivers.gantries.controller import Controller
from rig.config.settings import RigSettings
from rig.devices.gantries import ControllerDriver
from rig.errors import RigError

SAME_PLACE_MM = 0.02


class Note(msgspec.Struct, frozen=True):
    written_s: float  # Unix time
    position_mm: tuple[float, float]
    counted_mm: tuple[float, float]
    scale: str  # a position holds only for the steps per millimetre that it was counted in


class Recalled(NamedTuple):
    position_mm: complex | None
    why_not: str = ""


class LastPosition:
    """The file that keeps the position of the gantry on one port."""

    def __init__(self, settings: RigSettings) -> None:
        port = re.sub(r"[^A-Za-z0-9]+", "-", ControllerDriver.of(settings).link.port).strip("-")
        self._path = Path.home() / ".beastrig" / f"{settings.gantry.driver}-{port}.json"
        self._remember_h = settings.gantry.remember_h

    def recall(self, gantry: Controller) -> Recalled:
        """The stored position, if the connected gantry cannot have moved since."""
        try:
            note = msgspec.json.decode(self._path.read_bytes(), type=Note)
        except (OSError, msgspec.DecodeError):
            return Recalled(None, "it has not been homed or zeroed, or its last use ended in a failure")
        # A board that restarts when its port opens counts from 0 again.
        unmoved = min(abs(gantry.counted_mm - mm) for mm in (0, complex(*note.counted_mm))) < SAME_PLACE_MM
        if not 0 <= time.time() - note.written_s < self._remember_h * 3600:
            return Recalled(None, f"it was last used over {self._remember_h:g} hours ago (gantry.remember_h)")
        if gantry.may_have_slipped:
            return Recalled(None, "its controller is locked, or its motors have been off")
        if note.scale != gantry.scale:
            return Recalled(None, "its steps per millimetre or directions have changed")
        if not unmoved:
            return Recalled(None, "another program has moved it")
        return Recalled(complex(*note.position_mm))

    def forget(self) -> None:
        try:
            self._path.parent.mkdir(exist_ok=True)
            self._path.write_bytes(b"")  # which also shows, before anything moves, that it can be written
        except OSError as error:
            raise self._unwritable(error) from error

    def keep(self, gantry: Controller) -> None:
        """For a gantry that has been closed."""
        if not gantry.knows_position:
            return
        position, counted = gantry.position_mm, gantry.counted_mm
        note = Note(time.time(), (position.real, position.imag), (counted.real, counted.imag), gantry.scale)
        try:
            self._path.write_bytes(msgspec.json.encode(note))
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> RigError:
        return RigError(
            f"The gantry's position cannot be kept in {self._path}: {error.strerror or error}. "
            "Make that folder writable."
        )
