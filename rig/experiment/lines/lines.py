"""A run's lines: every reading and every gap goes on the bus."""

from collections.abc import Callable

from drivers.lines.device import Gap
from drivers.lines.settings import IoSettings
from drivers.protocols import DeviceError
from rig.bus.messages import Edge, Event, LineGap
from rig.bus.publisher import Publisher
from rig.devices.io_link import IoLink
from rig.experiment.faults import Faults
from rig.experiment.lines.inputs import Input
from rig.experiment.lines.outputs import Outputs

_WARN_EVERY_S = 10.0  # of one cause, if the device was not lost
_SILENT_S = 10.0  # an input with a role that has not changed by then is asked about


class Lines:
    """The inputs and outputs of an open device. Call `start` once the run's clock goes."""

    def __init__(
        self, link: IoLink, settings: IoSettings, bus: Publisher, now_s: Callable[[], float], faults: Faults
    ) -> None:
        self._link, self._settings, self._bus, self._now_s = link, settings, bus, now_s
        self.inputs = {name: Input(line) for name, line in settings.inputs.items()}
        self.outputs = Outputs(link, settings, bus, now_s, faults)
        # Lines with a role only keep time, so a trial goes as planned without them.
        self._faults = faults if any(not line.role for line in settings.lines.values()) else None
        self._gaps: dict[str, Gap] = {}  # those that have not ended, by cause
        self._warned_s: dict[str, float] = {}
        self._unchanged = {name for name, line in settings.inputs.items() if line.role and line.has_edges}
        self._start_s = 0.0

    def start(self) -> None:
        """Record the state that the lines are in."""
        early, self._start_s = self._link.take(), self._now_s()
        self.outputs.start()
        for each in {each[isinstance(each, Gap)]: each for each in early}.values():
            if not isinstance(each, Gap):
                for message in self.inputs[each.line].take(each._replace(time_s=self._start_s)):
                    self._bus.publish(message)
            elif each.end_s is None:
                self._take_gap(each)

    def read(self) -> list[Edge]:
        """Publish what has arrived, and return its edges."""
        edges = []
        for each in self._link.take():
            if isinstance(each, Gap):
                self._take_gap(each)
                continue
            for message in self.inputs[each.line].take(each):
                self._bus.publish(message)
                if isinstance(message, Edge) and not message.initial:
                    edges.append(message)
                    self._unchanged.discard(message.line)
        return edges

    def check(self) -> None:
        """Raise a DeviceError if the device has failed, or has been lost for too long."""
        if self._link.failure:
            self._gaps.setdefault("failed", Gap(self._now_s(), "failed", self._link.failure))
            raise DeviceError(self._link.failure)
        if self._now_s() - self._start_s >= _SILENT_S:
            self._warn_of_unchanged()
        for gap in self._gaps.values():
            self._note_fault(gap, now_s := self._now_s())
            if gap.is_lost and now_s - gap.time_s > self._settings.timeout_s:
                raise DeviceError(
                    f"{gap.text} It was not back within io.timeout_s, {self._settings.timeout_s:g} s. "
                    "Its outputs could not be made safe: check what they drive."
                )

    def finish(self) -> None:
        """Make the outputs safe, and record what is left."""
        self.outputs.make_safe()
        self.read()
        for gap in self._gaps.values():
            self._bus.publish(LineGap(time_s=gap.time_s, end_s=self._now_s(), cause=gap.cause))
        self._warn_of_unchanged()

    def _warn_of_unchanged(self) -> None:
        """Warn once of a line that should keep time, and has had no edge so far."""
        for name in sorted(self._unchanged):
            role = self._settings.lines[name].role.replace("_", " ")
            text = f"The line {name}, a {role}, has had no edge so far. If it should have, check its wire."
            self._bus.publish(Event(time_s=self._now_s(), kind="line_unchanged", level="warning", text=text))
        self._unchanged.clear()

    def _take_gap(self, gap: Gap) -> None:
        gap, now_s = gap._replace(time_s=max(gap.time_s, self._start_s)), self._now_s()
        if gap.cause not in self._gaps:
            if gap.is_lost:
                self.outputs.lose()
                for each in self.inputs.values():
                    each.forget()
            if gap.is_lost or now_s >= self._warned_s.get(gap.cause, -_WARN_EVERY_S) + _WARN_EVERY_S:
                self._warned_s[gap.cause], text = now_s, f"{gap.text} The table line_gaps lists every gap."
                self._bus.publish(Event(time_s=now_s, kind="line_gap", level="warning", text=text))
        self._gaps[gap.cause] = gap
        if gap.end_s is None:
            return
        del self._gaps[gap.cause]
        self._bus.publish(LineGap(time_s=gap.time_s, end_s=gap.end_s, cause=gap.cause))
        self._note_fault(gap, gap.end_s)
        if gap.is_lost and not any(each.is_lost for each in self._gaps.values()):
            self.outputs.restore()
            text = (
                f"The I/O device is back after {gap.end_s - gap.time_s:.1f} s, and its outputs are set again."
            )
            self._bus.publish(Event(time_s=now_s, kind="lines_back", text=text))

    def _note_fault(self, gap: Gap, until_s: float) -> None:
        if self._faults:
            self._faults.note(f"The lines had a gap ({gap.cause}).", gap.time_s, until_s)
