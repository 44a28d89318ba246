"""Warns during a run, once for each model, when its input lies outside the spread of its training data."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from rig.bus.messages import Bout, Event, Message
from rig.modelling.bouts import Bouts, message_columns, starts_of
from rig.modelling.defaults import built_in_slots, runs_default
from rig.modelling.model_file import ModelFile
from rig.modelling.spread import Values, misfit_warning
from rig.modelling.spread_values import Floats, frame_values, joined
from rig.stage import Stage, StageContext

EVENT_KIND = "model_spread"
_BOUTS_A_BATCH, _BATCHES_OF_BOUTS = 50, 20  # the last thousand bouts are judged
_SAMPLES_A_SECOND, _SAMPLES_A_BATCH, _BATCHES_OF_FRAMES = 10, 100, 60  # and the last ten minutes of frames
_NARROW_FROM_BOUTS, _NARROW_FROM_SAMPLES = 200, 3000
_OF_THE_PATH = ("heading", "turn", "distance", "speed")


class _Watch:
    """The recent input of one model, from all animals together."""

    def __init__(self, slot: str, file: ModelFile, context: StageContext) -> None:
        self.file, self._publish = file, context.publish
        name = f"decoders.{slot}" if slot in built_in_slots() else slot
        self._title = f"The {'default ' * runs_default(context.settings, slot)}model of {name}"
        self._of_frames = hasattr(file.model, "fps")
        self._recent: deque[Values] = deque(
            maxlen=_BATCHES_OF_FRAMES if self._of_frames else _BATCHES_OF_BOUTS
        )
        self.is_open = file.spread is not None  # until it has warned

    def judge(self, values: Values, time_s: float, is_last: bool) -> None:
        if not self.is_open:
            return
        self._recent.append(values)
        narrow_from = 0 if is_last else _NARROW_FROM_SAMPLES if self._of_frames else _NARROW_FROM_BOUTS
        if misfits := self.file.misfits(joined(self._recent), narrow_from):
            self.is_open = False
            text = misfit_warning(self._title, misfits, self.file.fitted_by())
            self._publish(Event(time_s=time_s, kind=EVENT_KIND, level="warning", text=text))


class BoutSpreadStage(Stage):
    """Judges the bouts, a batch at a time. `files` are the models of bouts, each with its slot."""

    topics = ("bout",)

    def __init__(self, context: StageContext, files: Iterable[tuple[str, ModelFile]]) -> None:
        super().__init__(context)
        self._batch: list[Bout] = []
        self._time_s = 0.0
        self._watches: list[tuple[_Watch, tuple[str, ...]]] = []  # each with the features to pass over
        for slot, file in files:
            # That a held larva has no path is no news, and nobody chose the defaults for it.
            is_moot = context.settings.subject.is_held and runs_default(context.settings, slot)
            self._watches.append((_Watch(slot, file, context), _OF_THE_PATH if is_moot else ()))

    def handle(self, message: Message) -> None:
        """Keep a bout, and judge when there is a batch."""
        if isinstance(message, Bout):
            self._batch.append(message)
            self._time_s = message.time_s
            if len(self._batch) == _BOUTS_A_BATCH:
                self._judge(is_last=False)

    def finish(self) -> None:
        """Judge once more, with the last bouts."""
        self._judge(is_last=True)

    def _judge(self, is_last: bool) -> None:
        batch, self._batch = self._batch, []
        watches = [(watch, ignored) for watch, ignored in self._watches if watch.is_open]
        bouts = _as_bouts(batch) if batch and watches else None
        for watch, ignored in watches:
            values = watch.file.model.spread_values(bouts) if bouts else {}
            kept = {name: own for name, own in values.items() if not any(word in name for word in ignored)}
            watch.judge(kept, self._time_s, is_last)


def _as_bouts(batch: list[Bout]) -> Bouts:
    columns = message_columns(sorted(batch, key=lambda bout: bout.animal))
    unnamed = np.full(len(batch), "", object)
    return Bouts(columns, starts_of(columns["animal"], columns["sequence"]), unnamed, unnamed, "The rig")


class FrameSpreadWatch:
    """Judges a sample of the frames that one model's decoders get."""

    def __init__(self, slot: str, file: ModelFile, context: StageContext) -> None:
        self._watch, self._features = _Watch(slot, file, context), file.model.features()
        self._every = max(round(file.model.fps / _SAMPLES_A_SECOND), 1)
        self._batch: list[Floats] = []
        self._counts: dict[int, int] = {}  # of frames, by animal
        self._time_s = 0.0

    def take(self, values: Floats | None, animal: int, time_s: float) -> None:
        """Take the features of a frame, or its crop's pixels."""
        count = self._counts[animal] = self._counts.get(animal, -1) + 1
        if values is not None and count % self._every == 0 and self._watch.is_open:
            self._batch.append(values)
            self._time_s = time_s
            if len(self._batch) >= _SAMPLES_A_BATCH * len(self._counts):
                self.judge(is_last=False)

    def judge(self, is_last: bool) -> None:
        """Judge with the frames since the last time."""
        batch, self._batch = self._batch, []
        values = frame_values(np.array(batch), self._features) if batch else {}
        self._watch.judge(values, self._time_s, is_last)
