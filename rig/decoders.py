"""The online decoders: a bout comes in, its labels go out."""

import math
from collections.abc import Callable

import numpy as np

from models.bout_rules import classify_bout
from models.turn_hmm import STATES, TurnFilter
from rig.bus.messages import Bout, End, Label, Message
from rig.bus.publisher import Publisher


class Decoders:
    TOPICS = ("bout", "end")

    def __init__(self, bus: Publisher, now_s: Callable[[], float] = lambda: math.nan) -> None:
        self._bus, self._now_s = bus, now_s
        self._turns: dict[int, tuple[int, TurnFilter]] = {}  # by animal, with the sequence it is in
        self.finished = False

    def handle(self, message: Message) -> None:
        if isinstance(message, Bout):
            self._name_type(message)
            self._name_turn(message)
        elif isinstance(message, End) and message.of == "loop" and not self.finished:
            self.finished = True
            self._bus.end(message.time_s)

    def _name_type(self, bout: Bout) -> None:
        posture_deg = np.reshape(bout.posture_deg, (10, 22))
        bout_class, side = classify_bout(
            posture_deg, bout.dheading_deg, bout.vergence_before_deg, bout.vergence_after_deg
        )
        self._publish(bout, "bout_class", bout_class)
        self._publish(bout, "bout_type", "unknown" if bout_class == "unknown" else f"{bout_class}_{side}")

    def _name_turn(self, bout: Bout) -> None:
        sequence, turns = self._turns.get(bout.animal, (None, None))
        if turns is None or sequence != bout.sequence:
            turns = TurnFilter()
            self._turns[bout.animal] = (bout.sequence, turns)
        probabilities = dict(zip(STATES, turns.step(bout.dheading_deg).tolist(), strict=True))
        if math.isnan(bout.dheading_deg):
            self._publish(bout, "turn_state", "unknown")
        else:
            self._publish(bout, "turn_state", max(STATES, key=probabilities.__getitem__), probabilities)

    def _publish(
        self, bout: Bout, name: str, label: str, probabilities: dict[str, float] | None = None
    ) -> None:
        self._bus.publish(
            Label(
                time_s=bout.time_s,
                animal=bout.animal,
                bout=bout.bout,
                name=name,
                label=label,
                confidence=probabilities[label] if probabilities else math.nan,
                probabilities=probabilities or {},
                published_s=self._now_s(),
            )
        )
