"""Every rule over every animal, with the steps in which each is armed."""

from bisect import bisect_right
from collections.abc import Iterable
from operator import attrgetter

from rig.bus.messages import Edge, Firing, Message, StepBegun
from rig.experiment.rules import Rule, Trigger, listed

TOPICS = ("pose", "onset", "label", "frame_label", "forecast", "surprise", "event")


class Triggers:
    """A Trigger for each rule and animal, armed as the step of each message's frame allows."""

    def __init__(self, rules: list[Rule], seed: int | str, steps: Iterable[StepBegun] = ()) -> None:
        self._rules, self._seed = rules, seed
        self._triggers: dict[int, list[Trigger]] = {}
        self.steps = list(steps)  # a label comes after its frame, so the step of that frame is looked up

    def take(self, message: Message) -> list[Firing]:
        """The firings that this message causes."""
        if not self._rules:
            return []
        animal = getattr(message, "animal", 0)  # a mark or an edge names none
        if animal not in self._triggers:
            self._triggers[animal] = [Trigger(rule, self._seed, animal) for rule in self._rules]
        begun = bisect_right(self.steps, message.time_s, key=attrgetter("time_s"))
        if isinstance(message, Edge) and not begun:  # lines are read before the first frame
            return []
        step = self.steps[begun - 1] if begun else StepBegun(time_s=0.0, name="follow")
        firings = (
            trigger.take(message, armed=step.rules and (not rule.during or step.name in listed(rule.during)))
            for rule, trigger in zip(self._rules, self._triggers[animal], strict=True)
        )
        return [firing for firing in firings if firing]
