"""Carries out a plan: poses and labels come in, and stimuli, triggers and the loop's orders go out."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from msgspec.structs import replace

from drivers.protocols import DeviceError, Output, Projector
from rig.bus.messages import BoutOnset, End, Event, Firing, Message, Pose, StepBegun
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.devices.io_link import IoLink
from rig.errors import RigError
from rig.experiment.closed_loop import ClosedLoop
from rig.experiment.dice import dice_seed
from rig.experiment.faults import NEEDED_PARTS, STALL_S, Faults
from rig.experiment.firing import TOPICS, Triggers
from rig.experiment.lines.checking import doubts_about
from rig.experiment.lines.lines import Lines
from rig.experiment.needs import NeedsWatch, lacks_of
from rig.experiment.plan import Plan
from rig.experiment.protocols import after_trigger
from rig.experiment.pulses import Pulses
from rig.experiment.rules import OWN_TRIGGERS, Rule, listed
from rig.experiment.runner import StepRunner
from rig.experiment.steps import Step
from rig.experiment.time_limit import patience_s
from rig.stimuli.varying import files_of

if TYPE_CHECKING:
    from rig.experiment.screen import Showing
    from rig.stimuli.renderer import Renderer

_WARN_EVERY_S = 5.0
_LOOK_AT_LINES_S = 0.001  # if a rule waits for one
_NOT_SHOWN = (
    "Nothing is shown, as the projector has never been calibrated. Run `beastrig calibrate`, or set "
    "projector.mm_per_px and calibration.use=false. Without a projector, set projector.driver to none, "
    "or to virtual to try stimuli on footage."
)


class Conductor:
    """Runs a plan's steps and rules. Call `act` after each batch of messages, and again at `due_s`."""

    TOPICS = (*TOPICS, "end")

    def __init__(
        self,
        plan: Plan,
        settings: RigSettings,
        bus: Publisher,
        now_s: Callable[[], float],
        display: "tuple[Projector, Renderer] | None",
        output: Output | None,
        io: IoLink | None = None,
    ) -> None:
        self._plan, self._bus, self._now_s = plan, bus, now_s
        self._frame_s = 1 / (settings.camera.fps or 60.0)
        needs_labels = any(rule.on not in OWN_TRIGGERS for rule in plan.rules)
        self._faults = Faults(
            bus, self._frame_s, (*NEEDED_PARTS, "decoder") if needs_labels else NEEDED_PARTS
        )
        self._closed_loop = ClosedLoop(settings, bus, self._faults)
        self._screen = None
        if display:
            from rig.experiment.screen import Screen  # it loads numba

            self._screen = Screen(
                *display, bus, now_s, self._faults, patience_s(settings), dice_seed(settings), settings
            )
            self._screen.displace = self._closed_loop.displace
        self._lines = lines = Lines(io, settings.io, bus, now_s, self._faults) if io else None
        self._look_s = _LOOK_AT_LINES_S if any(rule.line for rule in plan.rules) else math.inf
        self._pulses = Pulses(output, bus, now_s, self._faults, lines.outputs if lines else None)
        steps, inputs = after_trigger(plan.steps(), settings), lines.inputs if lines else {}
        self._runner = StepRunner(steps, settings, bus, self._begin, self._faults, now_s, inputs)
        self._triggers = Triggers(plan.rules, dice_seed(settings))
        self._needs = NeedsWatch(plan.watched, lacks_of(settings, settings.camera.fps), bus.publish)
        self._rules = {rule.name: rule for rule in plan.rules}
        self._known_files = set(plan.files)
        self._waiting: list[Firing] = []
        self._showing: list[tuple[Firing, list[Showing]]] = []  # until the display has answered
        self._time_s, self._warned_s, self._has_begun = 0.0, -math.inf, False
        is_wanted = plan.kind == "follow" and bool(settings.protocol.show) and settings.has_projector
        self._opening_warnings = [("stimulus_setting", text) for text in plan.warnings]
        if is_wanted and not display:
            self._opening_warnings.append(("not_shown", _NOT_SHOWN))
        self._opening_warnings += [("lines_unreal", text) for text in doubts_about(settings)]
        self.failure = ""
        self.finished = False

    def start(self) -> None:
        """Begin recording the lines, now that the run's clock goes."""
        if self._lines:
            self._lines.start()

    def handle(self, message: Message) -> None:
        """Take a message of `TOPICS`. The actions that it calls for wait for `act`."""
        with self._ending_on_failure():
            if isinstance(message, Pose) and message.animal == 0:
                self._take_pose(message)
            elif isinstance(message, BoutOnset):
                self._closed_loop.take_onset()
            elif isinstance(message, Event) and message.kind == "skip":
                self._runner.skip()
            elif isinstance(message, Event):
                self._faults.take(message)
            elif isinstance(message, End) and not message.clean:
                self._faults.note(f"The {message.of} failed.", self._time_s)
            self._waiting += self._triggers.take(message)
            self._needs.take(message)
        if isinstance(message, End) and message.of == "decoder":  # no label can come after this
            self.finish()

    def _take_pose(self, pose: Pose) -> None:
        last_s, self._time_s = self._time_s, pose.time_s
        if self._has_begun and (gap_s := pose.time_s - last_s) > STALL_S + 2 * self._frame_s:
            self._faults.note(f"No frame came for {gap_s:.1f} s.", last_s, pose.time_s)
        for kind, text in () if self._has_begun else self._opening_warnings:
            self._bus.publish(Event(time_s=pose.time_s, kind=kind, level="warning", text=text))
        self._has_begun = True
        # A short delay changes nothing under a still scene. Whatever else it held up is noted by itself.
        borne_s = self._faults.late_s if self._screen and self._screen.moving else STALL_S + self._frame_s
        if (behind_s := self._now_s() - pose.time_s) > borne_s:
            self._faults.note(f"The protocol fell {behind_s:.1f} s behind the camera.", pose.time_s)
        self._read_lines()
        stride = self._closed_loop.take(pose)
        if self._screen:
            self._screen.set_pose(stride.pose)
        try:
            self._runner.take(pose)
        finally:  # after it, so that a step's first frame has that step's gain
            self._closed_loop.feed(stride, self._screen.layers if self._screen else ())

    def _read_lines(self) -> None:
        if self._lines:
            for edge in self._lines.read():
                self._waiting += self._triggers.take(edge)
            self._lines.check()

    @property
    def due_s(self) -> float:
        """When `act` next has something to do, on the run's clock; inf if nothing waits."""
        times_s = [self._pulses.due_s, *(firing.due_s for firing in self._waiting)]
        if self._lines:
            times_s += [self._lines.outputs.due_s, self._now_s() + self._look_s]
        return min([self._screen.due_s if self._screen else math.inf, *times_s])

    def act(self) -> None:
        """End pulses, carry out the firings that are due, and draw."""
        with self._ending_on_failure():
            self._pulses.end()
            if self._lines:
                self._lines.outputs.act()
            self._read_lines()
            self._runner.catch_up()
            now_s = self._now_s()
            for firing in (
                [] if self._runner.over else [each for each in self._waiting if each.due_s <= now_s]
            ):
                self._waiting.remove(firing)
                self._carry_out(firing)
            try:
                if self._screen:
                    self._screen.refresh()
            except DeviceError:
                self._abandon_screen()
                raise
        self._closed_loop.publish()
        self._publish_answered()
        if self._runner.over:
            self._cancel_waiting()

    def finish(self) -> None:
        """End the protocol, switch the lines off, go black, and publish the End message."""
        if self.finished:
            return
        self._closed_loop.publish()
        self._needs.finish()
        self._cancel_waiting()
        with self._ending_on_failure():
            self._pulses.end(everything=True)
        if self._lines:
            self._lines.finish()
        with self._ending_on_failure():
            if self._screen:
                self._screen.clear()
        self._abandon_screen()
        self._publish_answered()
        self._runner.stop(self._time_s)
        self.finished = True
        self._bus.end(self._time_s)

    def _begin(self, step: Step, begun: StepBegun) -> None:
        named = self._plan.scene(step)
        for file in {file for _, each in named for file in files_of(each)} - self._known_files:
            self._known_files.add(file)
            text = f"The recording does not keep {file}, which the rehearsal never showed. Keep the file."
            self._bus.publish(Event(time_s=begun.time_s, kind="file_not_kept", level="warning", text=text))
        self._triggers.steps.append(begun)
        if self._lines:
            self._lines.outputs.begin_step(step.set, step.name, step.duration_s)
        self._pulses.signal(step)
        if step.trial and (behind_s := self._now_s() - begun.time_s) > self._faults.late_s:
            self._faults.note(f"It began {behind_s:.2f} s late.", begun.time_s)
        if self._screen:
            self._screen.set_scene(named, step.name, begun.time_s, step.continues)

    def _carry_out(self, firing: Firing) -> None:
        rule = self._rules[firing.rule]
        now_s, deadline_s = self._now_s(), firing.due_s + rule.max_late_ms / 1000
        try:
            # A sham is dropped as its action would have been, so that the two stay comparable.
            in_time = now_s <= deadline_s and (firing.sham or self._pulses.signal(rule, deadline_s))
        except DeviceError:
            self._publish(firing, "unconfirmed")
            raise
        if not in_time:
            self._publish(firing, "late")
        elif firing.sham:
            self._publish(firing, "sham", now_s)
        elif not self._set_levels(rule) or self._pulses.has_missed:
            self._publish(firing, "unconfirmed")
        elif not rule.show:
            lines = (*rule.set, rule.pulse or "")
            done_s = self._lines.outputs.done_s(*lines) if self._lines else self._now_s()
            self._publish(firing, "done", done_s)
        else:
            assert self._screen is not None
            timing = (firing.due_s, rule.duration_s, deadline_s)
            added = [
                self._screen.add(name, self._plan.stimuli[name], rule.name, *timing)
                for name in listed(rule.show)
            ]
            self._showing.append((firing, added))

    def _set_levels(self, rule: Rule) -> bool:
        """Returns False if the I/O device was not there to take them."""
        if not self._lines:
            return True
        taken = [self._lines.outputs.hold(*each, rule.name, rule.duration_s) for each in rule.set.items()]
        return all(taken)

    def _publish_answered(self) -> None:
        for firing, showings in list(self._showing):
            times_s = [each.shown_s for each in showings if each.shown_s is not None]
            if len(times_s) == len(showings):
                self._publish(firing, "unconfirmed" if math.isnan(max(times_s)) else "done", max(times_s))
            elif any(each.missed for each in showings):
                self._publish(firing, "late")
            else:
                continue
            self._showing.remove((firing, showings))

    def _cancel_waiting(self) -> None:
        for firing in self._waiting:
            was_late = self._time_s > firing.due_s + self._rules[firing.rule].max_late_ms / 1000
            self._publish(firing, "late" if was_late else "cancelled")
        self._waiting.clear()

    def _publish(self, firing: Firing, outcome: str, done_s: float = math.nan) -> None:
        rule, latency_ms = self._rules[firing.rule], (done_s - firing.due_s) * 1e3
        self._bus.publish(replace(firing, outcome=outcome, done_s=done_s, latency_ms=latency_ms))
        if not (rule.show or rule.pulse or rule.send or rule.set):
            return
        if outcome == "late":
            text = f'"{rule.name}" was dropped, as it would have come over {rule.max_late_ms:g} ms late.'
        elif outcome == "done" and latency_ms > rule.max_late_ms:
            text = f'"{rule.name}" was held up as it went out, and took {latency_ms:.0f} ms.'
        else:
            return
        self._faults.note(text, firing.time_s, firing.due_s if outcome == "late" else done_s)
        if (now_s := self._now_s()) - self._warned_s >= _WARN_EVERY_S:
            self._warned_s, text = now_s, f"The rule {text} The table firings lists all such."
            self._bus.publish(Event(time_s=now_s, kind="action_late", level="warning", text=text))

    def _abandon_screen(self) -> None:
        if self._screen:
            self._screen.abandon()
        self._screen = None

    @contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        """An experiment without its stimuli would only look valid, so it ends, with the cause."""
        try:
            yield
        except (RigError, DeviceError) as error:
            if not self.failure:
                self.failure = str(error)
                if self._lines:
                    self._lines.outputs.make_safe()
                failed = Event(time_s=self._time_s, kind="experiment_failed", level="error", text=str(error))
                self._bus.publish(failed)
                self._faults.note(self.failure, self._time_s)
                self._runner.finish(self._time_s)
