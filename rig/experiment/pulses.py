"""The trigger output's pulses and messages, each published with when it went out."""

import math
from collections.abc import Callable
from typing import cast

from drivers import heartbeat
from drivers.protocols import Line, Output
from rig.bus.messages import Pulse
from rig.bus.publisher import Publisher
from rig.experiment.faults import Faults
from rig.experiment.lines.outputs import Outputs
from rig.experiment.rules import Rule
from rig.experiment.steps import Step


class Pulses:
    """Switches the lines of the trigger port or the I/O device on and, at `due_s`, off."""

    def __init__(
        self,
        output: Output | None,
        bus: Publisher,
        now_s: Callable[[], float],
        faults: Faults,
        lines: Outputs | None = None,
    ) -> None:
        self._output, self._bus, self._now_s = output, bus, now_s
        self._faults, self._lines = faults, lines
        self.has_missed = False  # whether the I/O device was not there for the last signal
        self._on: dict[str, tuple[float, str]] = {}  # when each line that is on goes off, and its cause

    @property
    def due_s(self) -> float:
        """When the next line goes off; inf if none is on."""
        return min((off_s for off_s, _ in self._on.values()), default=math.inf)

    def signal(self, source: Step | Rule, deadline_s: float = math.inf) -> bool:
        """Give a step's or rule's pulse and text. Returns False if either was dropped for the deadline."""
        self.has_missed = False
        if line := source.pulse:
            if self._now_s() > deadline_s:
                return False
            off = (self._write(line, True, source.name) + source.pulse_ms / 1000, source.name)
            self._on[line] = max(off, self._on.get(line, off))
        if source.send:
            if self._now_s() > deadline_s:
                return False
            self._write("send", True, source.name, source.send)
        return True

    def end(self, everything: bool = False) -> None:
        """Switch off the lines that have had their time, or all that are on."""
        for line, (off_s, cause) in list(self._on.items()):
            if everything or off_s <= self._now_s():
                del self._on[line]
                done_s = self._write(line, False, cause)
                text = f'The pulse of "{cause}" lasted {done_s - off_s:.2f} s too long.'
                self._faults.note_if_late(text, off_s, done_s)

    def _write(self, line: str, on: bool, cause: str, text: str = "") -> float:
        """Returns when it was done. The process may stall at any instant, so both ends are timed."""
        began_s, done_s, at_pin_s = self._now_s(), math.nan, math.nan
        try:
            if self._lines and line in self._lines:
                if not (self._lines.hold(line, 1.0, cause) if on else self._lines.release(line)):
                    self.has_missed = True
                    return began_s
            else:
                assert self._output is not None
                with heartbeat.busy("output"):
                    if line == "send":
                        self._output.send(text.encode())
                    else:
                        self._output.set(cast(Line, line), on)
            done_s = self._now_s()
            at_pin_s = self._lines.done_s(line) if self._lines else done_s
        finally:  # a call that failed may still have had its effect
            pulse = Pulse(time_s=began_s, done_s=at_pin_s, line=line, on=on, cause=cause, text=text)
            self._bus.publish(pulse)
        if on and done_s - began_s > self._faults.late_s:  # it may have gone out in a later trial
            self._faults.note(f'The output held up "{cause}" for {done_s - began_s:.2f} s.', began_s, done_s)
        return done_s
