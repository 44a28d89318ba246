"""Talking to Grbl 1.1, grblHAL or FluidNC: connecting, settings, homing, and what is owed for each line."""

import math

from drivers.gantries.controller import Controller, Pace, Travel, Waiting
from drivers.gantries.grbl_checks import problems_with, slowness_of, step_rate_problems
from drivers.gantries.grbl_dialects import FLUIDNC, GRBL, dialect_of
from drivers.gantries.grbl_replies import (
    ALARM,
    SETTING,
    Status,
    alarm_error,
    is_banner,
    parse_status,
    raise_if_trouble,
)
from drivers.gantries.port import DeviceTimer, Port
from drivers.gantries.settings import GrblSettings
from drivers.protocols import DeviceError

ASK, CANCEL, HOLD, RESUME, RESET = b"?", b"\x85", b"!", b"~", b"\x18"
NEEDED_SETTINGS = (1, 10, 13, 20, 21, 22, 100, 101, 110, 111, 120, 121)
MOST_GARBLED_IN_A_ROW = 3
# After an alarm Grbl is deaf for this long, even to a reset.
DEAF_S = 0.8
# A line that follows a cancel and is unanswered for this long may have met a hung board.
SUSPECT_HANG_S = 0.02


class GrblController(Controller):
    """The link to a Grbl controller: all of the driver but the jogs, which `GrblGantry` adds."""

    def __init__(self, port: Port, settings: GrblSettings, travel: Travel, timer: DeviceTimer) -> None:
        super().__init__(port, settings, travel, timer)
        self._settings = settings
        self._dialect = GRBL
        self._values: dict[int, float] = {}
        self._version = ""
        self._state = ""
        self._found_locked = False
        self._found_alarm = 0  # the last that it announced while being greeted
        self._last_line = ""
        self._line_sent_s: float | None = None  # while its `ok` is owed
        self._replies: list[str] = []  # to the last line, before its `ok`
        self._asked_s = -math.inf
        self._status_owed = False
        self._garbled = 0
        self._may_hang = False  # a cancel has been sent since the last `ok`
        self._idle_while_owed = 0

    @property
    def name(self) -> str:
        """The firmware's name: Grbl, or once it is recognised, grblHAL or FluidNC."""
        return self._dialect.name

    def connect(self) -> None:
        """Wait for the board, resetting it if need be, and read its firmware and settings."""
        with self._minding():
            self._greet()
            build_info = self._exchange("$I")
            self._dialect = dialect_of(build_info)
            versions = (line[5:].partition(":")[0] for line in build_info if line.startswith("[VER:"))
            self._version = next(versions, "").rpartition("FluidNC")[2].strip()
            self._read_settings()

    def _greet(self) -> None:
        banners: list[str] = []

        def listen() -> None:
            """Note banners, alarms and states without raising: they date from before the connection."""
            for line in self._lines.read():
                if is_banner(line):
                    banners.append(line)
                elif found := ALARM.fullmatch(line):
                    self._found_alarm = int(found[1])
                elif status := parse_status(line):
                    self._state, self._status_owed = status.state, False
                    self._found_locked |= status.state == "Alarm"

        def hears_banner() -> bool:
            listen()
            return bool(banners)

        def hears_rest() -> bool:
            listen()
            if self._state in ("Idle", "Alarm"):
                return True
            if self._timer.now_s() - self._asked_s > self._silent_s / 2 or not self._status_owed:
                self._ask()
            return False

        restarted = self._wait(hears_banner, self._settings.boot_s)
        if restarted and not self._settings.dtr:
            self.warn(
                "gantry_restarted",
                "The board restarted when its port opened, though grbl.dtr is false. Linux raises "
                f"DTR at every opening: there, run `stty -F {self._settings.port} -hupcl` after plugging "
                "it in. Or cut the board's auto-reset.",
            )
        if not (self._wait(hears_rest, self._silent_s) and restarted):
            # It may be held, mute after an alarm, or moving for another program. Even one that says Idle may
            # be hung, or hold half a line or a jog that never began. A reset ends each, and keeps its count.
            banners.clear()
            self._lines.write(RESET)
            self._wait(hears_banner, self._silent_s + DEAF_S)
            self._state, self._status_owed = "", False
            if not self._wait(hears_rest, self._silent_s):
                raise self._not_found()
        self._wait(lambda: False, 0.05)  # a board with blank memory goes on to complain of it
        listen()
        self._await_status()

    def _not_found(self) -> DeviceError:
        if self._state:
            return DeviceError(
                f"The controller on {self._settings.port} stays in the state {self._state}. Release its "
                "hold button, close its safety door, and raise grbl.boot_s if it is slow to start."
            )
        return DeviceError(
            f"No Grbl 1.1 answers on {self._settings.port}. Check grbl.port, grbl.baud and the "
            "board's power, and raise grbl.boot_s if it is slow to start."
        )

    def _read_settings(self) -> None:
        self._values = {
            int(found[1]): float(found[2])
            for line in self._exchange("$$")
            if (found := SETTING.fullmatch(line))
        }
        if self._dialect.name == FLUIDNC.name:
            self._values[1] = self._configured("stepping/idle_ms")
            self._dialect = FLUIDNC._replace(segments=self._configured("stepping/segments"))
        if missing := [f"${number}" for number in NEEDED_SETTINGS if number not in self._values]:
            raise DeviceError(f"The controller does not list {', '.join(missing)}. Install Grbl 1.1 on it.")
        self.acceleration_mm_s2 = min(self._values[120], self._values[121])

    def _configured(self, key: str) -> int:
        """A whole number from FluidNC's configuration file."""
        for line in self._exchange(f"$/{key}"):
            if (value := line.removeprefix(f"$/{key}=")).isdecimal():
                return int(value)
        raise DeviceError(f"{self.name} does not tell its {key}. Update it, and check its cable for noise.")

    def configure(self, assignment: str) -> None:
        """Change one of Grbl's stored settings."""
        if not SETTING.fullmatch(assignment):
            raise DeviceError(
                f"{assignment!r} is no Grbl setting. Write it as '$110=6000', in single quotes."
            )
        with self._minding():
            self._exchange(assignment)
            self._read_settings()

    def describe(self) -> dict[str, str]:
        """The firmware, port and state, and its settings for motion, limits and homing."""

        def pair(first: int, per: float = 1.0) -> str:
            return f"{self._values[first] / per:g}, {self._values[first + 1] / per:g}"

        return {
            "controller": f"{self.name} {self._version} on {self._settings.port}",
            "state": self._state,
            "steps per mm": pair(100),
            "top speed, mm/s": pair(110, 60),
            "acceleration, mm/s2": pair(120),
            **{
                name: "on" if int(self._values[number]) & 1 else "off"
                for name, number in (("soft limits", 20), ("hard limits", 21), ("homing", 22))
            },
        }

    def problems(self) -> list[str]:
        """A message for each `$` setting that the driver cannot work with, the step rate included."""
        too_fast = step_rate_problems(self._values, self._dialect, self.travel.speed_mm_s)
        return problems_with(self._values, self._dialect) + too_fast

    def slowness(self, least: Pace, wanted: Pace) -> list[str]:
        """A message for a top speed ($110, $111) or acceleration ($120, $121) below `least`."""
        return slowness_of(self._values, self._dialect, least, wanted)

    @property
    def scale(self) -> str:
        """The axes' directions ($3) and steps per mm ($100, $101), as text."""
        return str([self._values.get(number) for number in (3, 100, 101)])

    @property
    def may_have_slipped(self) -> bool:
        """Whether the board was found in alarm on connecting, and has not been made ready since."""
        return self._found_locked

    def _make_ready(self, waiting: Waiting) -> None:
        if problems := self.problems():
            raise DeviceError(" ".join(problems))
        if self._state == "Alarm":
            if self._found_alarm in self._dialect.locking_alarms:
                raise alarm_error(self._found_alarm, self._dialect)
            if self._values[20]:
                raise DeviceError(
                    f"{self.name} is locked, and its soft limits count from home. Home the gantry, "
                    f"or switch them off. {self._dialect.remedy({20: 0})}"
                )
            self._exchange("$X")
            self._await_status()
            if self._state != "Idle":
                raise DeviceError(f"{self.name} stays locked. Check its emergency stop and limit switches.")
        self._found_locked, self._found_alarm = False, 0

    def _home(self, waiting: Waiting) -> None:
        # A failed homing also ends in `ok`, but its alarm comes first.
        self._send_line("$H")
        try:
            if not self._wait(self._is_answered, self._settings.homing_s, waiting):
                raise DeviceError(
                    f"Homing did not end within {self._settings.homing_s:g} s, and was stopped. "
                    "Check the switches, or raise grbl.homing_s."
                )
        except BaseException:
            self._lines.write(RESET)  # all that Grbl hears while it homes
            self._wait(lambda: False, 0.05)  # closing the port may discard what has not yet gone
            raise
        self._await_status()
        if self._state != "Idle":
            raise DeviceError(
                f"Homing failed: {self.name} is in the state {self._state}. Check the switches."
            )

    def _give_up(self) -> None:
        self._lines.write(HOLD if self._state == "Run" else CANCEL)  # a cancel is ignored in Run

    def _exchange(self, line: str) -> list[str]:
        self._send_line(line)
        if not self._wait(self._is_answered, self._silent_s):
            raise self._silence()
        return self._replies

    def _await_status(self) -> None:
        self._ask()
        if not self._wait(self._is_answered, self._silent_s):
            raise self._silence()

    def _is_answered(self) -> bool:
        self._read()
        self._free_if_hung()
        return self._line_sent_s is None and not self._status_owed

    def _free_if_hung(self) -> None:
        """Resume Grbl if it hangs: a cancel in the instant a jog ends leaves it idle, but suspended."""
        if not self._may_hang or self._line_sent_s is None or self._status_owed:
            return
        owed_s = self._timer.now_s() - self._line_sent_s
        # One report may overtake the line. Resuming blindly would undo the operator's hold.
        if self._idle_while_owed >= 2:
            self._lines.write(RESUME)
            self._may_hang = False
            self.warn(
                "gantry_late",
                f"{self.name} hung after a cancel, and was freed. One move began {owed_s * 1000:.0f} ms "
                "late, so distrust the positions during it.",
            )
        elif owed_s > SUSPECT_HANG_S and self._state != "Home":
            self._ask()

    def _send_line(self, line: str) -> None:
        self._lines.write(line.encode() + b"\n")
        self._last_line, self._line_sent_s = line, self._timer.now_s()
        self._replies, self._idle_while_owed = [], 0

    def _send_cancel(self) -> None:
        self._lines.write(CANCEL)
        self._may_hang = True

    def _ask(self) -> None:
        self._lines.write(ASK)
        self._asked_s, self._status_owed = self._timer.now_s(), True

    def _read(self) -> None:
        for line in self._lines.read():
            raise_if_trouble(line, self._last_line, self._dialect)
            if line == "ok":
                self._line_sent_s, self._may_hang = None, False
            elif status := parse_status(line):
                self._on_status(status)
            elif self._status_owed and (line.startswith("<") or line.endswith(">")):
                self._on_garbled_status()
            elif self._line_sent_s is not None:
                self._replies.append(line)

    def _on_garbled_status(self) -> None:
        self._status_owed, self._garbled = False, self._garbled + 1
        if self._garbled > MOST_GARBLED_IN_A_ROW:
            raise DeviceError(
                f"{self.name}'s reports cannot be read. Check its cable for noise, and that it is Grbl 1.1."
            )
        self.warn("gantry_garbled", f"A report from {self.name} was garbled. Check its cable for noise.")

    def _on_status(self, status: Status) -> None:
        self._state, self.counted_mm = status
        self._status_owed, self._garbled = False, 0
        follows_line = self._line_sent_s is not None and self._asked_s > self._line_sent_s
        self._idle_while_owed = self._idle_while_owed + 1 if follows_line and status.state == "Idle" else 0
        self._report()
