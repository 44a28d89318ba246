"""Where a gantry was left, stored from one command to the next, since many controllers forget it.

It is removed before the gantry may move, and written again only once the gantry has been seen at rest.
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


class StoredPosition(msgspec.Struct, frozen=True):
    """The file's contents: x and y in the arena, and as the controller counted them."""

    written_s: float  # Unix time
    position_mm: tuple[float, float]
    counted_mm: tuple[float, float]
    scale: str  # a position holds only for the steps per millimetre that it was counted in


class Recalled(NamedTuple):
    """The position as x + iy; or None, with the reason why it is not known."""

    position_mm: complex | None
    why_not: str = ""


class LastPosition:
    """The file that keeps the position of the gantry on one port."""

    def __init__(self, settings: RigSettings) -> None:
        self._driver = ControllerDriver.of(settings)
        port = re.sub(r"[^A-Za-z0-9]+", "-", self._driver.link.port).strip("-")
        self._path = Path.home() / ".beastrig" / f"{settings.gantry.driver}-{port}.json"
        self._remember_h = settings.gantry.remember_h

    def recall(self, gantry: Controller) -> Recalled:
        """The stored position, if the connected gantry cannot have moved since."""
        if self._driver.is_emulated:
            return Recalled(None, "an emulated gantry is new each time")
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=StoredPosition)
        except (OSError, msgspec.DecodeError):
            return Recalled(None, "it has not been homed or zeroed, or its last use ended in a failure")
        # A board that restarts when its port opens counts from 0 again.
        unmoved = min(abs(gantry.counted_mm - mm) for mm in (0, complex(*stored.counted_mm))) < SAME_PLACE_MM
        if not 0 <= time.time() - stored.written_s < self._remember_h * 3600:
            return Recalled(None, f"it was last used over {self._remember_h:g} hours ago (gantry.remember_h)")
        if gantry.may_have_slipped:
            return Recalled(None, "its controller is locked, or its motors have been off")
        if stored.scale != gantry.scale:
            return Recalled(None, "its steps per millimetre or directions have changed")
        if not unmoved:
            return Recalled(None, "another program has moved it")
        return Recalled(complex(*stored.position_mm))

    def forget(self) -> None:
        """Empty the file, which also shows, before anything moves, that it can be written."""
        self._write(b"")

    def store(self, gantry: Controller) -> None:
        """Store the position of a gantry that has been closed, if it is known."""
        if gantry.knows_position:
            position, counted = ((mm.real, mm.imag) for mm in (gantry.position_mm, gantry.counted_mm))
            self._write(msgspec.json.encode(StoredPosition(time.time(), position, counted, gantry.scale)))

    def _write(self, content: bytes) -> None:
        try:
            self._path.parent.mkdir(exist_ok=True)
            self._path.write_bytes(content)
        except OSError as error:
            raise RigError(
                f"The gantry's position cannot be kept in {self._path}: {error.strerror or error}. "
                "Make that folder writable."
            ) from error
