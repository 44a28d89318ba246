"""FluidNC, as far as it differs from Grbl for a gantry. Its processor's times are taken to be the Uno's.

The numbered settings stand for its configuration file, in which `$1` is `stepping/idle_ms`.
"""

import math

from drivers.emulators import grbl_words as words
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grbl_motion import Vector
from drivers.emulators.grbl_realtime import Steps
from drivers.emulators.grbl_words import Refused

UNHOMED = 14
# Its main loop sleeps for a tick between passes.
TICK_S = 0.001
_LISTED = (
    13,
    20,
    21,
    22,
    23,
    30,
    32,
    *(first + axis for first in (100, 110, 120, 130) for axis in range(3)),
    10,
)


class FluidNcEmulator(GrblEmulator):
    """The Grbl emulator with FluidNC's start-up, configuration keys and later start of a jog."""

    BANNER = "Grbl 4.0 [FluidNC v4.0.0 (esp32-noradio) '$' for help]"
    DEFAULTS = words.DEFAULT_SETTINGS | {1: 255}
    IDLE_REPLIES = words.IDLE_REPLIES | {
        "$I": ["[VER:4.0 FluidNC v4.0.0 (esp32-noradio) :]", "[OPT:PHS]", "[MSG:Machine: emulated]"]
    }
    SEGMENTS = 11
    MOST_STEP_HZ = math.inf

    def _run(self) -> Steps:
        self._say(["[MSG:INFO: FluidNC v4.0.0]", "[MSG:INFO: Configuration file:config.yaml]"])
        self._blank, self._booting = False, True
        yield from super()._run()

    def _lock_or_idle(self) -> None:
        if self.state != "Alarm":
            self.state = "Idle"
        elif self._booting:
            self._say(["[MSG:INFO: ALARM: Unhomed]", f"ALARM:{UNHOMED}"])
        self._booting = False

    def _listing(self) -> list[str]:
        return words.settings_listing({number: self.settings[number] for number in _LISTED})

    def _system_command(self, line: str) -> Steps:
        configured = {"$/STEPPING/IDLE_MS": self.settings[1], "$/STEPPING/SEGMENTS": self.SEGMENTS + 1}
        number = line[1:].partition("=")[0]
        if line in configured:
            self._say([f"{line.lower()}={configured[line]:.0f}"])
        elif number.isdecimal() and int(number) not in (10, 13):
            raise Refused(162 if int(number) in _LISTED else 3)
        else:
            yield from super()._system_command(line)

    def _jog_beyond_limits(self, target_mm: Vector) -> Vector:
        return self._within_limits(target_mm)

    def _start_jog(self) -> Steps:
        """Leave the jog waiting, since FluidNC says `ok` first.

        The main loop starts it, as it does any block that it finds while idle.
        """
        yield from ()

    def _start_leftovers(self) -> Steps:
        yield self.now_s + TICK_S
        yield from self._serve_flags()
        yield from self._start("Jog")
