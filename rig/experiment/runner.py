"""Takes a protocol from step to step, by the poses' own times.

After a stall or a slow script it goes on where it was: the next step begins at a fresh frame, and no step
passes unseen.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from rig.bus.messages import Event, Pose, StepBegun, Trial
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.experiment.faults import Faults
from rig.experiment.lines.inputs import Input, in_words
from rig.experiment.steps import Outcome, Step, Steps

_ARRIVED_FOR_S = 0.1  # one stray pose is no arrival
_CATCH_UP_S = 1.0  # the longest that a step waits for a fresh frame to begin at


class StepRunner:
    """Ends each step when it is due and begins the next, and publishes the steps and trials.

    `begin` is called with each step as it is published. A step begins only at a fresh frame,
    so after a stall or a slow script the protocol goes on where it was, and no step passes unseen.
    """

    def __init__(
        self,
        steps: Steps,
        settings: RigSettings,
        bus: Publisher,
        begin: Callable[[Step, StepBegun], None],
        faults: Faults,
        now_s: Callable[[], float],
        inputs: Mapping[str, Input],
    ) -> None:
        self._inputs, self._reach_mm = inputs, settings.reach_mm
        self._awaits_start, self._end_s = bool(settings.run.wait_for), math.inf
        self._steps, self._settings, self._bus, self._begin = steps, settings, bus, begin
        self._faults, self._now_s, self._late_s = faults, now_s, faults.late_s
        self._step: Step | None = None
        self._next: Step | None = None  # while it waits for a fresh frame
        self._due_s = self._ready_s = 0.0  # the frame at which that was due, and when it began to wait
        self._trials = 0
        self._skip = self.over = False
        self._start_s = self._seen_s = self._away_s = self._newest_s = 0.0

    def skip(self) -> None:
        """End the step at the next frame."""
        self._skip = True

    def take(self, pose: Pose) -> None:
        """Take the next pose, which may end the step."""
        if self.over:
            return
        self._newest_s, was_held = pose.time_s, self._next is not None
        if pose.time_s >= self._end_s:
            self.finish(pose.time_s)
        elif self._step and (ended_by := self._ending(self._step, pose)):
            self._advance(self._step, Outcome(ended_by, pose))
        elif not (self._step or self._next):
            self._fetch(None, pose.time_s)
        if not was_held:
            self.catch_up()

    def catch_up(self) -> None:
        """Begin a step that waits, if the newest frame is fresh. Call it once no more messages wait."""
        if self._next and not self.over:
            now_s = self._now_s()
            # Half of the allowance is left for drawing its stimuli.
            if now_s - self._newest_s <= self._late_s / 2 or now_s - self._ready_s >= _CATCH_UP_S:
                self._start(self._next, self._newest_s)

    def stop(self, time_s: float) -> None:
        """End the protocol and its trial now, because the run is over."""
        if not self.over:
            self._end_trial(time_s, "stopped")
            self.over = True

    def _ending(self, step: Step, pose: Pose) -> str:
        protocol = self._settings.protocol
        if pose.valid or pose.has_place:
            self._seen_s = pose.time_s
        if not math.hypot(pose.x_mm - step.x_mm, pose.y_mm - step.y_mm) <= protocol.arrival_mm:
            self._away_s = pose.time_s
        x_min, x_max, y_min, y_max = self._reach_mm
        room_mm = min(pose.x_mm - x_min, x_max - pose.x_mm, pose.y_mm - y_min, y_max - pose.y_mm)
        holds = {
            "arrival": pose.time_s - self._away_s >= _ARRIVED_FOR_S,
            "edge": room_mm <= protocol.edge_mm,
            "lost": pose.time_s - self._seen_s >= protocol.lost_s,
            "skip": self._skip,
        }
        if step.wait_for and self._inputs[step.wait_for].has_had(step.edge, self._start_s, pose.time_s):
            return "trigger"
        for condition in [*step.conditions, "skip"]:
            if holds[condition] if isinstance(condition, str) else condition(pose):
                return condition if isinstance(condition, str) else condition.__name__
        # To the nearest microsecond, so that rounding never adds a frame.
        return "time" if pose.time_s - self._start_s >= step.duration_s - 1e-6 else ""

    def _advance(self, step: Step, outcome: Outcome) -> None:
        time_s = outcome.pose.time_s
        if (behind_s := self._now_s() - time_s) > self._late_s and step.trial:
            self._faults.note(f"It ended {behind_s:.2f} s late.", self._start_s)
        self._end_trial(time_s, outcome.ended_by)
        self._step = None
        if self._awaits_start:  # the loop's own limit allows for the longest wait
            self._awaits_start, self._end_s = False, time_s + self._settings.started_for_s
        elif step.wait_for and outcome.ended_by == "time" and not step.trial:
            text = f'"{step.name}" waited {step.duration_s:g} s for {_waits_for(step)}, in vain.'
            self._bus.publish(Event(time_s=time_s, kind="no_trigger", level="warning", text=text))
        if step.give_up and outcome.ended_by == "time":
            animal = self._settings.subject.noun
            wanted = f"No {animal} arrived" if "arrival" in step.conditions else f'"{step.name}" did not end'
            text = f"{wanted} within {step.duration_s:g} s, so the run ends after {self._trials} trials."
            self._bus.publish(Event(time_s=time_s, kind="gave_up", level="warning", text=text))
            self.finish(time_s)
            return
        self._fetch(outcome, time_s)
        is_changed = step.set and not (self._next and self._next.set == step.set)
        if step.trial and is_changed and (behind_s := self._now_s() - time_s) > self._late_s:
            self._faults.note(f"A slow script kept its levels on for {behind_s:.2f} s more.", self._start_s)

    def _fetch(self, outcome: Outcome | None, time_s: float) -> None:
        try:
            self._next = self._steps.send(outcome) if outcome else next(self._steps)
            self._due_s, self._ready_s = time_s, self._now_s()
        except StopIteration:
            self.finish(time_s)

    def _start(self, step: Step, time_s: float) -> None:
        if (held_s := time_s - self._due_s) > self._late_s and self._start_s:
            text = f'The step "{step.name}" was held up for {held_s:.1f} s, by a stall or a slow script.'
            self._bus.publish(Event(time_s=time_s, kind="step_late", level="warning", text=text))
        begun = StepBegun(
            time_s=time_s,
            name=step.name,
            trial=self._trials if step.trial else -1,
            duration_s=float(step.duration_s),
            gantry=step.gantry,
            x_mm=float(step.x_mm),
            y_mm=float(step.y_mm),
            rules=bool(step.rules),
            waits_for=_waits_for(step),
            **_condition(step),
        )
        self._step, self._next, self._skip = step, None, False
        self._start_s = self._seen_s = self._away_s = time_s
        self._bus.publish(begun)
        if step.wait_for and not step.trial:
            limit = f", for up to {step.duration_s:g} s" if step.duration_s < math.inf else ""
            self._bus.publish(
                Event(time_s=time_s, kind="waiting", text=f"Waiting for {begun.waits_for}{limit}.")
            )
        if step.trial:
            self._faults.begin_trial(self._trials, time_s)
        self._begin(step, begun)

    def finish(self, time_s: float) -> None:
        """Tell the loop that the experiment is over."""
        self.stop(time_s)
        last = StepBegun(time_s=time_s, name="end", gantry="end", rules=False)
        self._begin(Step(until="skip"), last)
        self._bus.publish(last)

    def _end_trial(self, time_s: float, ended_by: str) -> None:
        if self._step is not None and self._step.trial:
            trial = Trial(
                time_s=time_s,
                trial=self._trials,
                start_s=self._start_s,
                end_s=time_s,
                ended_by=ended_by,
                name=self._step.name,
                time_in_tank_s=self._settings.animal.in_tank_s + self._start_s,
                fault=self._faults.end_trial(time_s),
                **_condition(self._step),
            )
            self._bus.publish(trial)
            self._trials += 1


def _waits_for(step: Step) -> str:
    return in_words(step.edge, step.wait_for) if step.wait_for else ""


def _condition(step: Step) -> dict[str, Any]:
    """What a step's row and its trial's say of the condition."""
    return {
        "condition": step.condition or (step.name if step.trial else ""),
        "sham": step.sham,
        "block": step.block,
        "values": msgspec.json.encode(step.values).decode() if step.values else "",
    }
