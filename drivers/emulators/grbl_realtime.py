"""What Grbl does between lines: its interrupts, real-time commands, alarms and status reports.

The firmware's main loop is a generator. It yields a time to sleep until, or None to wait for any event.
Interrupts only raise flags, which the main loop looks at between its other tasks. The races come from that.
"""

import math
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable

import numpy as np

from drivers.emulators import grbl_words as words
from drivers.emulators.grbl_motion import BLOCKS, Motion, Vector
from drivers.emulators.port import Firmware
from drivers.emulators.stage import Stage
from drivers.gantries.settings import Fault

Steps = Generator[float | None, None, None]

BYTE_S = 93.5e-6
RECEIVE_BYTES = 128
BOOT_S = 0.2  # an Uno's bootloader takes longer, which only makes for waiting
# The main loop's tasks, timed on a simulated chip.
STARTING_S, CUTTING_S, FIRST_SEGMENT_S = 0.00025, 0.000235, 0.0006
GOING_IDLE_S = 3e-6
ALARM_PAUSE_S = 0.5
_PIECES = re.compile(rb"[?!~\x18\x80-\xff]|[^?!~\x18\x80-\xff\r\n]*[\r\n]|[^?!~\x18\x80-\xff\r\n]+")


class Aborted(Exception):
    """A reset has cut short whatever the main loop was doing."""


class GrblRealtime(Firmware):
    """Grbl's states and real-time commands, moving an emulated stage. A subclass answers its lines."""

    DEFAULTS = words.DEFAULT_SETTINGS
    SEGMENTS = 5
    MOST_STEP_HZ = 50_000.0

    # The main loop sets these after each reset.
    _aimed_mm: Vector
    _reports_until_offset: int
    _reports_until_overrides: int

    def __init__(
        self,
        stage: Stage,
        settings: dict[int, float] | None = None,
        switches_mm: tuple[float, float, float | None] = (math.inf, math.inf, math.inf),
        fault: Fault = "none",
        restarts_on_open: bool = True,
    ) -> None:
        """Without `settings` its memory is blank. With no z among the home switches it homes only x and y."""
        super().__init__(stage, fault)
        self.settings = self.DEFAULTS | (settings or {})
        self.motion = Motion(stage, self.settings.__getitem__, self.SEGMENTS, self.MOST_STEP_HZ)
        self.switches_mm = switches_mm
        self.state = "Idle"
        self._blank, self._restarts_on_open = settings is None, restarts_on_open
        self._arriving: deque[tuple[float, bytes]] = deque()
        self._received = b""
        self._flags: set[str] = set()
        self._alarm = 0
        self._suspended = False  # by a cancel or a hold: no line is read
        self._deaf_until_s = self._wake_s = 0.0
        self._main: Steps | None = None

    @abstractmethod
    def _run(self) -> Steps:
        """The main loop, from power-up."""

    def port_opened(self, time_s: float) -> None:
        """Restart the board, as DTR does an Uno; without `restarts_on_open`, only the first time."""
        self.advance(time_s)
        if self._restarts_on_open or self._main is None:
            self._restart()

    def _restart(self) -> None:
        self.motion.halt(self.now_s)
        self.motion.count_from(np.zeros(3))
        self._output.clear()
        self._deaf_until_s = self._wake_s = self.now_s + BOOT_S
        self._main = self._run()

    def _trip(self) -> None:
        self._reset(alarm=1)

    def _receive(self, data: bytes) -> None:
        time_s = max(self.now_s, self._arriving[-1][0] if self._arriving else 0.0)
        for piece in _PIECES.findall(data):
            time_s += len(piece) * BYTE_S
            self._arriving.append((time_s, piece))

    def next_event_s(self) -> float:
        """When bytes next arrive, a segment of motion ends, or the main loop wakes."""
        segments = self.motion.segments
        return min(
            self._arriving[0][0] if self._arriving else math.inf,
            segments[0].end_s if segments else math.inf,
            self._wake_s if self._wake_s > self.now_s else math.inf,
        )

    def advance(self, time_s: float) -> None:
        """Run the interrupts and the main loop up to this time."""
        while (event_s := self.next_event_s()) <= time_s:
            self.now_s = event_s
            if self.motion.segments and self.motion.segments[0].end_s <= event_s:
                self._on_segment_done()
            elif self._arriving and self._arriving[0][0] <= event_s:
                self._on_bytes(self._arriving.popleft()[1])
            if self._main and self._wake_s <= event_s:
                self._wake_s = next(self._main) or 0.0
        self.now_s = max(self.now_s, time_s)

    def _on_segment_done(self) -> None:
        place_mm = self.motion.segments.popleft().to_mm + self.motion.origin_mm
        if self.state == "Home":
            self.motion.cut_segments(self.now_s)
            return
        if not self.motion.segments:
            self.motion.stepping = False
            self._flags.add("stopped")
        beyond_mm = place_mm[:2] - np.array(self.switches_mm[:2])
        if self.settings[21] and beyond_mm.max() > 0:
            self._trip()
        elif len(self.motion.segments) > 1:
            self._strike_if_due()

    def _on_bytes(self, piece: bytes) -> None:
        if self.now_s < self._deaf_until_s:
            return
        if piece == b"\x18":
            self._reset(alarm={"Home": 6, "Jog": 3, "Run": 3}.get(self.state, 0))
        elif piece == b"\x85":
            self._on_cancel()
        elif piece in (b"?", b"!", b"~"):
            self._flags.add(piece.decode())
        elif piece[0] < 0x80:
            self._received = (self._received + piece)[:RECEIVE_BYTES]

    def _on_cancel(self) -> None:
        if self.state == "Jog":
            self._flags.add("cancel")

    def _reset(self, alarm: int) -> None:
        if "reset" in self._flags:
            return
        self._flags.add("reset")
        if alarm:
            self._alarm = alarm
            if self.motion.segments:  # it waits out its idle delay before it switches the motors off
                self._wake_s = self.now_s + self.settings[1] / 1000 + 1e-4
            self.motion.halt(self.now_s)

    def _say(self, lines: Iterable[str]) -> None:
        for line in lines:
            free_s = max(self.now_s, self._output[-1][0] if self._output else 0.0)
            self._output.append((free_s + (len(line) + 2) * BYTE_S, line.encode() + b"\r\n"))

    def _until(self, is_done: Callable[[], bool], starts_blocks: bool = False) -> Steps:
        """Wait for a condition, serving real-time commands. A cancel or a hold suspends all else."""
        while True:
            if self._alarm:
                yield from self._raise_alarm()
            if "reset" in self._flags:
                raise Aborted
            yield from self._serve_flags()
            if self.state in ("Jog", "Run", "Hold:1") and self.motion.can_cut:
                if not self.motion.speed_mm_s:
                    yield self.now_s + FIRST_SEGMENT_S
                self.motion.cut_segments(self.now_s)
            if self._flags:
                continue
            if not self._suspended and is_done():
                return
            if starts_blocks and self.state == "Idle" and self.motion.blocks and not self._suspended:
                yield from self._start_leftovers()
            else:
                yield None

    def _start_leftovers(self) -> Steps:
        """Blocks that are found while idle run as a program would, even if they were jogs."""
        yield from self._start("Run")

    def _start(self, state: str) -> Steps:
        self.state, left_over = state, len(self.motion.waiting)
        self.motion.cut_segments(self.now_s)
        yield self.now_s + STARTING_S + CUTTING_S * (len(self.motion.waiting) - left_over)
        self.motion.start(self.now_s)

    def _serve_flags(self) -> Steps:
        flags, self._flags, motion = self._flags, set(), self.motion
        if "?" in flags:
            self._report()
        if flags & {"!", "cancel"} and self.state in ("Idle", "Jog", "Run"):
            # A cancel that was let in during a jog may be served after it. Nothing ends that suspension.
            self._suspended, motion.braking = True, self.state != "Idle"
            if "!" in flags:
                self.state = {"Idle": "Hold:0", "Run": "Hold:1"}.get(self.state, self.state)
        elif "~" in flags:
            self._resume()
        if "stopped" in flags and self.state in ("Jog", "Run", "Hold:1"):
            yield self.now_s + GOING_IDLE_S
            if motion.braking and self.state == "Jog":
                motion.halt(self.now_s)
                self._aimed_mm = motion.position_mm(self.now_s)
            self._suspended, motion.braking = self.state == "Hold:1", False
            self.state = "Hold:0" if self._suspended else "Idle"

    def _resume(self) -> None:
        if self.state in ("Idle", "Hold:0"):
            self.state, self._suspended = "Idle", False

    def _raise_alarm(self) -> Steps:
        alarm, self.state = self._alarm, "Alarm"
        self._say([f"ALARM:{alarm}"])
        yield self.now_s + ALARM_PAUSE_S
        if alarm in (1, 2):
            self._say(["[MSG:Reset to continue]"])
            self._flags.discard("reset")
            while "reset" not in self._flags:
                yield None
        self._alarm = 0

    def _report(self) -> None:
        motion, mask = self.motion, int(self.settings[10])
        position = motion.whole_steps(motion.position_mm(self.now_s)) / (25.4 if self.settings[13] else 1)
        fields = [self.state, f"{'M' if mask & 1 else 'W'}Pos:" + ",".join(f"{mm:.3f}" for mm in position)]
        if mask & 2:
            fields.append(f"Bf:{BLOCKS - len(motion.blocks)},{RECEIVE_BYTES - len(self._received)}")
        fields.append(f"FS:{motion.speed_mm_s * 60:.0f},0")
        busy = self.state not in ("Idle", "Alarm")
        self._reports_until_offset -= 1
        if self._reports_until_offset < 0:
            fields.append("WCO:0.000,0.000,0.000")
            self._reports_until_offset = 29 if busy else 9
            self._reports_until_overrides = self._reports_until_overrides or 1
        self._reports_until_overrides -= 1
        if self._reports_until_overrides < 0:
            fields.append("Ov:100,100,100")
            self._reports_until_overrides = 19 if busy else 9
        self._say([f"<{'|'.join(fields)}>"])
