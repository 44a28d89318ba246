"""Grbl 1.1, driven by short jogs that each run from rest to rest.

Grbl cannot replace a jog, and cancelling one takes 45 ms. So the newest target waits here, and a jog is sent
only as the one before it ends. The motion is then known to the millisecond, the planner never fills, and a
host that dies leaves one jog behind. Jogs are relative, so that none can be long, even to a board that has
just restarted and counts from 0.
"""

import math
from typing import NamedTuple

from drivers.gantries.controller import LONGEST_STOP_S, Controller, Travel, Waiting
from drivers.gantries.grbl_replies import (
    SETTING,
    Status,
    is_banner,
    parse_status,
    problems_with,
    raise_if_trouble,
)
from drivers.gantries.port import DeviceTimer, Port
from drivers.gantries.settings import GrblSettings
from drivers.protocols import DeviceError

ASK, CANCEL, RESET = b"?", b"\x85", b"\x18"
NEEDED_SETTINGS = (1, 10, 13, 20, 21, 22, 100, 101, 110, 111, 120, 121)
# The next jog waits until a report shows the gantry this near the end of the last, and past its middle.
NEARLY_THERE_MM = 1.0
STOPPED_SHORT_MM = 0.5
ASK_AGAIN_S = 0.008
MOST_GARBLED_IN_A_ROW = 3
# After an alarm Grbl is deaf for this long, even to a reset.
DEAF_S = 0.8


class Jog(NamedTuple):
    end_mm: complex
    near_mm: float
    near_s: float  # when it should be that near its end
    end_s: float
    accelerations: tuple[float, float]


class GrblGantry(Controller):
    NAME = "Grbl"

    def __init__(self, port: Port, settings: GrblSettings, travel: Travel, timer: DeviceTimer) -> None:
        super().__init__(port, settings, travel, timer)
        self._settings = settings
        self._values: dict[int, float] = {}
        self._version = ""
        self._state = ""
        self._target_mm: complex | None = None
        self._jog: Jog | None = None  # the last one sent, until Grbl is seen idle after it
        self._nearly_there = self._stopping = self._cancelled = False
        self._last_line = ""
        self._line_sent_s: float | None = None  # while its `ok` is owed
        self._asked_s = -math.inf
        self._status_owed = False
        self._garbled = 0
        self._status_is_current = False  # asked for after the last line was accepted

    def connect(self) -> None:
        with self._minding():
            self._greet()
            self._read_settings()
            self._exchange("$I")

    def _greet(self) -> None:
        def hears_banner() -> bool:
            return any(map(is_banner, self._lines.read()))

        def hears_rest() -> bool:
            states = [status.state for line in self._lines.read() if (status := parse_status(line))]
            self._state = states[-1] if states else self._state
            return self._state in ("Idle", "Alarm")

        self._wait(hears_banner, self._settings.boot_s)
        self._lines.write(ASK)
        if not self._wait(hears_rest, self._silent_s):
            # It is held, moving for another program, or mute after an alarm. A reset ends each of these.
            self._lines.write(RESET)
            if not self._wait(hears_banner, self._silent_s + DEAF_S):
                raise DeviceError(
                    f"No Grbl 1.1 answers on {self._settings.port}. Check grbl.port, grbl.baud and the "
                    "board's power, and raise grbl.boot_s if it is slow to start."
                )
        # A board with blank memory goes on to complain of it.
        self._wait(lambda: False, 0.05)
        self._lines.read()
        self._await_status()

    def _read_settings(self) -> None:
        self._exchange("$$")
        if missing := [f"${number}" for number in NEEDED_SETTINGS if number not in self._values]:
            raise DeviceError(f"The controller does not list {', '.join(missing)}. Install Grbl 1.1 on it.")
        if min(self._values[number] for number in NEEDED_SETTINGS if number >= 100) <= 0:
            raise DeviceError(
                "Grbl has a 0 among $100 to $121. Give both axes steps, speed and acceleration."
            )
        self.acceleration_mm_s2 = min(self._values[120], self._values[121])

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
        def pair(first: int, per: float = 1.0) -> str:
            return f"{self._values[first] / per:g}, {self._values[first + 1] / per:g}"

        return {
            "controller": f"Grbl {self._version} on {self._settings.port}",
            "state": self._state,
            "steps per mm": pair(100),
            "top speed, mm/s": pair(110, 60),
            "acceleration, mm/s2": pair(120),
            **{
                name: "on" if self._values[number] else "off"
                for name, number in (("soft limits", 20), ("hard limits", 21), ("homing", 22))
            },
        }

    def problems(self) -> list[str]:
        return problems_with(self._values)

    @property
    def scale(self) -> str:
        return str([self._values.get(number) for number in (3, 100, 101)])

    @property
    def may_have_slipped(self) -> bool:
        return self._state == "Alarm"

    @property
    def at_rest(self) -> bool:
        return self._jog is None and self._target_mm is None

    def _make_ready(self, waiting: Waiting) -> None:
        if self._state != "Alarm":
            return
        if self._values[20]:
            raise DeviceError(
                "Grbl is locked, and its soft limits count from home. Home the gantry, "
                "or switch them off with: beastrig gantry RIG configure '$20=0'"
            )
        self._exchange("$X")
        self._await_status()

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
            raise DeviceError(f"Homing failed: Grbl is in the state {self._state}. Check the switches.")

    def _exchange(self, line: str) -> None:
        self._send_line(line)
        if not self._wait(self._is_answered, self._silent_s):
            raise self._silence()

    def _await_status(self) -> None:
        self._ask()
        if not self._wait(self._is_answered, self._silent_s):
            raise self._silence()

    def _is_answered(self) -> bool:
        self._read()
        return self._line_sent_s is None and not self._status_owed

    def _aim(self, counted_mm: complex | None) -> None:
        self._target_mm = counted_mm
        if counted_mm is None and self._jog:
            self._stopping = True

    def _serve(self) -> None:
        now_s = self._timer.now_s()
        self._read()
        self._mind_lateness(now_s)
        if self._state not in ("Idle", "Jog", "Run") and self.knows_position:
            raise DeviceError(
                f"Grbl went into the state {self._state}. Check its hold button, door and limit switches, "
                "then home or zero the gantry again."
            )
        if self._line_sent_s is not None:
            return  # a cancel now would be lost, or the waiting line would run after it
        jog = self._jog
        if self._stopping and not self._cancelled and jog:
            self._cancel(jog)
        elif not self._stopping and (jog is None or (self._nearly_there and now_s >= jog.end_s)):
            self._jog_towards_target(jog.end_mm if jog else self.counted_mm)
        if self._line_sent_s is None and not self._status_owed and now_s >= self._next_ask_s():
            self._ask()

    def _mind_lateness(self, now_s: float) -> None:
        owed_since_s = [self._line_sent_s, self._asked_s if self._status_owed else None]
        if any(since_s is not None and now_s - since_s > self._silent_s for since_s in owed_since_s):
            raise self._silence()

    def _next_ask_s(self) -> float:
        routine_s = self._asked_s + 1 / self._settings.report_hz
        if self._jog is None:
            return routine_s
        due_s = -math.inf if self._stopping else self._jog.near_s
        if self._nearly_there and not self._stopping:
            due_s = self._jog.end_s + ASK_AGAIN_S
        return min(routine_s, max(due_s, self._asked_s + ASK_AGAIN_S))

    def _jog_towards_target(self, from_mm: complex) -> None:
        if self._target_mm is None:
            return
        way_mm = self._target_mm - from_mm
        if abs(way_mm) < max(1 / min(self._values[100], self._values[101]), 0.002):  # under one step
            self._target_mm = None
            return
        way_mm *= min(1.0, self._settings.longest_jog_mm / abs(way_mm))
        way_mm = complex(round(way_mm.real, 3), round(way_mm.imag, 3))
        length_mm = abs(way_mm)
        shares = (abs(way_mm.real) / length_mm, abs(way_mm.imag) / length_mm)
        moving = [(axis, share) for axis, share in enumerate(shares) if share]
        acceleration = min(self._values[120 + axis] / share for axis, share in moving)
        speed = min(
            min(self._values[110 + axis] / 60, self.travel.speed_mm_s) / share for axis, share in moving
        )
        self._send_line(f"$J=G21G91X{way_mm.real:.3f}Y{way_mm.imag:.3f}F{max(speed * 60, 1):.0f}")

        end_mm = from_mm + way_mm
        for axis, share in moving:
            self._relay(axis, (end_mm.real, end_mm.imag)[axis], acceleration * share, speed * share)
        peak = min(speed, math.sqrt(acceleration * length_mm))
        end_s = self._timer.now_s() + length_mm / peak + peak / acceleration
        near_mm = min(NEARLY_THERE_MM, length_mm / 2)
        near_s = end_s - 0.85 * math.sqrt(2 * near_mm / acceleration)
        self._jog = Jog(end_mm, near_mm, near_s, end_s, (acceleration * shares[0], acceleration * shares[1]))
        self._nearly_there = False

    def _cancel(self, jog: Jog) -> None:
        self._lines.write(CANCEL)
        self._cancelled = True
        for axis, acceleration in enumerate(jog.accelerations):
            if acceleration:
                self._relay(axis, None, acceleration, 0.0, self._settings.cancel_delay_ms / 1000)

    def _give_up(self) -> None:
        self._lines.write(CANCEL)

    def _send_line(self, line: str) -> None:
        self._lines.write(line.encode() + b"\n")
        self._last_line, self._line_sent_s, self._status_is_current = line, self._timer.now_s(), False

    def _ask(self) -> None:
        self._lines.write(ASK)
        self._asked_s, self._status_owed, self._status_is_current = self._timer.now_s(), True, True

    def _read(self) -> None:
        for line in self._lines.read():
            raise_if_trouble(line, self._last_line)
            if line == "ok":
                self._line_sent_s = None
            elif status := parse_status(line):
                self._on_status(status)
            elif found := SETTING.fullmatch(line):
                self._values[int(found[1])] = float(found[2])
            elif line.startswith("[VER:"):
                self._version = line[5:].partition(":")[0]
            elif self._status_owed and (line.startswith("<") or line.endswith(">")):
                self._on_garbled_status()

    def _on_garbled_status(self) -> None:
        self._status_owed, self._garbled = False, self._garbled + 1
        if self._garbled > MOST_GARBLED_IN_A_ROW:
            raise DeviceError(
                "Grbl's reports cannot be read. Check its cable for noise, and that it is Grbl 1.1."
            )
        self.warn("gantry_garbled", "A report from Grbl was garbled. Check its cable for noise.")

    def _on_status(self, status: Status) -> None:
        self._state, self.counted_mm = status
        self._status_owed, self._garbled = False, 0
        self._report()
        if self._jog is None or not self._status_is_current:
            return
        left_mm = abs(self._jog.end_mm - self.counted_mm)
        self._nearly_there = left_mm <= self._jog.near_mm
        if status.state == "Idle":
            if left_mm > STOPPED_SHORT_MM and not self._cancelled:
                raise DeviceError(
                    f"Grbl stopped {left_mm:.1f} mm from where it was sent. Check its hold button and "
                    "cable, then home or zero the gantry again."
                )
            self._jog, self._stopping, self._cancelled = None, False, False
        elif self._asked_s > self._jog.end_s + LONGEST_STOP_S:
            raise DeviceError("Grbl does not finish its jog. Use the emergency stop, and check $100 to $121.")
