"""Swim classes online: guesses while a bout is under way, and its class as soon as it is over."""

from models.swim_classes.model import Choice
from rig.bus.messages import Bout, BoutProgress, Label, Message
from rig.bus.messages.bouts import NO_SWIM_FEATURES
from rig.modelling.swim_classes.model import CLASS, FAMILY, GUESS, SIDE, SwimClassModel
from rig.stage import Stage, StageContext


class SwimClassStage(Stage):
    """Answers each BoutProgress with a guess, and names each bout once: by its last progress or its Bout."""

    topics = ("progress", "bout")

    def __init__(self, context: StageContext, model: SwimClassModel) -> None:
        super().__init__(context)
        self._classes = model.classes
        self._named_ahead: dict[int, int] = {}  # by animal: the bout whose Bout has yet to come
        for name in (self._classes.guess, self._classes.classify):  # makes its arrays, so that no label waits
            name([NO_SWIM_FEATURES])

    def handle(self, message: Message) -> None:
        """Guess at a bout under way, or name one that is over."""
        if isinstance(message, BoutProgress) and not message.is_over:
            family, side = self._classes.guess([message.swim_features])
            self._publish(message, GUESS, family, side, early=True)
        elif isinstance(message, BoutProgress):
            self._named_ahead[message.animal] = message.bout
            self._name(message)
        elif isinstance(message, Bout) and self._named_ahead.pop(message.animal, None) != message.bout:
            self._name(message)

    def _name(self, bout: Bout | BoutProgress) -> None:
        swim_class, family, side = self._classes.classify([bout.swim_features])
        for name, choice in ((CLASS, swim_class), (FAMILY, family), (SIDE, side)):
            self._publish(bout, name, choice, side)

    def _publish(
        self, bout: Bout | BoutProgress, name: str, choice: Choice, side: Choice, early: bool = False
    ) -> None:
        number, shares, side_number = choice.numbers[0], choice.probabilities[0].tolist(), side.numbers[0]
        label = Label(
            time_s=bout.time_s,
            animal=bout.animal,
            bout=bout.bout,
            name=name,
            label=choice.names[number],
            confidence=shares[number],
            probabilities=dict(zip(choice.names, shares, strict=True)),
            side=side.names[side_number],
            side_confidence=float(side.probabilities[0, side_number]),
            early=early,
            published_s=self.context.now_s(),
        )
        self.publish(label)
