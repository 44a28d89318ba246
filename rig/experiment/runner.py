"""Takes a protocol from step to step, by the poses' own times."""

import math
from collections.abc import Callable

from rig.bus.messages import Event, Pose, StepBegun, Trial
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.experiment.steps import Outcome, Step, Steps

_ARRIVED_FOR_S = 0.1  # one stray pose is no arrival


class StepRunner:
    """Ends each step when it is due and begins the next, and publishes the steps and trials.

    `begin` is called with each step before it is published, and may refuse it.
    """

    def __init__(
        self, steps: Steps, settings: RigSettings, bus: Publisher, begin: Callable[[Step, StepBegun], None]
    ) -> None:
        self._steps, self._settings, self._bus, self._begin = steps, settings, bus, begin
        self._step: Step | None = None
        self._trials = 0
        self._skip = self.over = False
        self._start_s = self._seen_s = self._away_s = 0.0

    def skip(self) -> None:
        """End the step at the next frame."""
        self._skip = True

    def take(self, pose: Pose) -> None:
        """Take the next pose, which may end the step."""
        if self.over:
            return
        if self._step is None:
            self._start(next(self._steps), pose.time_s)
        elif ended_by := self._ending(self._step, pose):
            self._advance(self._step, Outcome(ended_by, pose))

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
        x_min, x_max, y_min, y_max = self._settings.reach_mm
        room_mm = min(pose.x_mm - x_min, x_max - pose.x_mm, pose.y_mm - y_min, y_max - pose.y_mm)
        holds = {
            "arrival": pose.time_s - self._away_s >= _ARRIVED_FOR_S,
            "edge": room_mm <= protocol.edge_mm,
            "lost": pose.time_s - self._seen_s >= protocol.lost_s,
            "skip": self._skip,
        }
        for condition in [*step.conditions, "skip"]:
            if holds[condition] if isinstance(condition, str) else condition(pose):
                return condition if isinstance(condition, str) else condition.__name__
        # To the nearest microsecond, so that rounding never adds a frame.
        return "time" if pose.time_s - self._start_s >= step.duration_s - 1e-6 else ""

    def _advance(self, step: Step, outcome: Outcome) -> None:
        time_s = outcome.pose.time_s
        self._end_trial(time_s, outcome.ended_by)
        self._step = None
        if step.give_up and outcome.ended_by == "time":
            animal = self._settings.subject.noun
            wanted = f"No {animal} arrived" if "arrival" in step.conditions else f'"{step.name}" did not end'
            text = f"{wanted} within {step.duration_s:g} s, so the run ends after {self._trials} trials."
            self._bus.publish(Event(time_s=time_s, kind="gave_up", level="warning", text=text))
            self.finish(time_s)
            return
        try:
            self._start(self._steps.send(outcome), time_s)
        except StopIteration:
            self.finish(time_s)

    def _start(self, step: Step, time_s: float) -> None:
        begun = StepBegun(
            time_s=time_s,
            name=step.name,
            trial=self._trials if step.trial else -1,
            duration_s=float(step.duration_s),
            gantry=step.gantry,
            x_mm=float(step.x_mm),
            y_mm=float(step.y_mm),
            rules=bool(step.rules),
        )
        self._begin(step, begun)
        self._step, self._skip = step, False
        self._start_s = self._seen_s = self._away_s = time_s
        self._bus.publish(begun)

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
            )
            self._bus.publish(trial)
            self._trials += 1
