"""The online decoders: a bout comes in, its labels go out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from rig.bus.messages import Animal, Bout, End, Label, Message
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.modelling.bouts import Bouts
from rig.modelling.protocols import OnlineDecoder, Verdict
from rig.modelling.slots import ModelTexts, example_bout, models_of


@dataclass
class _Sequence:
    decoders: list[OnlineDecoder]
    newest: Bout


class Decoders:
    """Making one loads every kernel, so that no label waits for it."""

    TOPICS = ("animal", "bout", "end")

    def __init__(
        self,
        settings: RigSettings,
        models: ModelTexts,
        bus: Publisher,
        now_s: Callable[[], float] = lambda: math.nan,
    ) -> None:
        self._models, self._lag = models_of(models), settings.decoders.lag_bouts
        self._bus, self._now_s = bus, now_s
        self._names = {0: (settings.animal.id, settings.animal.group)}
        self._sequences: dict[int, _Sequence] = {}  # by animal
        self.finished = False
        for decoder in self._start(0):
            decoder.step(example_bout())
            decoder.finish()

    def handle(self, message: Message) -> None:
        if isinstance(message, Bout):
            self._decode(message)
        elif isinstance(message, Animal):
            self._names[message.animal] = (message.id, message.group)
        elif isinstance(message, End) and message.of == "loop" and not self.finished:
            for sequence in self._sequences.values():
                self._finish(sequence)
            self.finished = True
            self._bus.end(message.time_s)

    def _start(self, animal: int) -> list[OnlineDecoder]:
        return [model.start(*self._names.get(animal, ("", "")), lag=self._lag) for model in self._models]

    def _decode(self, bout: Bout) -> None:
        sequence = self._sequences.get(bout.animal)
        # A bout that never arrived breaks the sequence, as a gap in tracking does.
        if sequence and (sequence.newest.sequence, sequence.newest.bout + 1) != (bout.sequence, bout.bout):
            self._finish(sequence)
            sequence = None
        decoders = sequence.decoders if sequence else self._start(bout.animal)
        self._sequences[bout.animal] = _Sequence(decoders, bout)
        row = Bouts.of_message(bout, *self._names.get(bout.animal, ("", "")))
        for decoder in decoders:
            self._publish(decoder.step(row), bout)

    def _finish(self, sequence: _Sequence) -> None:
        for decoder in sequence.decoders:
            self._publish(decoder.finish(), sequence.newest)

    def _publish(self, verdicts: list[Verdict], newest: Bout) -> None:
        for verdict in verdicts:
            self._bus.publish(
                Label(
                    time_s=newest.time_s,
                    animal=newest.animal,
                    bout=newest.bout - int(verdict.lag),
                    name=verdict.name,
                    label=str(verdict.label),
                    confidence=float(verdict.confidence),
                    position=int(verdict.position),
                    progress=float(verdict.progress),
                    probabilities={name: float(value) for name, value in verdict.probabilities.items()},
                    published_s=self._now_s(),
                )
            )
