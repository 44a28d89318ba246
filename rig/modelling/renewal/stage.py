"""The renewal process online: forecasts while an animal rests, and each bout's surprise.

A bout is scored once its type and its prey are known, and the forecasts after it wait their turn. So only
the frames' own times count, and a replay gives the same however late a survey came.

Forecasts start after a sequence's first bout and stop at a gap in tracking. An animal whose group the model
lacks gets the mean of the groups' weights.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from rig.bus.messages import (
    Animal,
    Bout,
    BoutOnset,
    Forecast,
    Label,
    Message,
    Pose,
    Prey,
    PreySurvey,
    Surprise,
)
from rig.bus.ring import PixelRing
from rig.modelling.bouts import Bouts
from rig.modelling.live_models import example_bout
from rig.modelling.renewal.inputs import survey_of, type_names_of
from rig.modelling.renewal.model import Forecaster, RenewalModel
from rig.recording.header import Header
from rig.stage import Stage, StageContext

_STEP_S = 0.05  # between forecasts
_SLACK_S = 1e-4  # for rounding in frames' times


@dataclass
class _PendingBout:
    """What is known so far of one bout."""

    number: int
    awaits_survey: bool
    bout: Bout | None = None
    label: str | None = None
    objects: list[Prey] = field(default_factory=list)
    survey: PreySurvey | None = None


class _Rest(NamedTuple):
    """A frame at which a forecast is due."""

    time_s: float
    after: Bout


@dataclass
class _Track:
    """One animal's forecaster, and what waits for it in order of time."""

    forecaster: Forecaster
    waiting: deque[_PendingBout | _Rest] = field(default_factory=deque)
    newest: _PendingBout | None = None
    scored: Bout | None = None
    seen: Pose | None = None  # the last that was valid
    unbroken: bool = False  # whether the animal has been in view since its last onset
    due_s: float = -math.inf


class ForecastStage(Stage):
    """Publishes Forecasts while an animal rests, and a Surprise for each bout."""

    topics = ("animal", "pose", "onset", "bout", "label", "prey", "survey")

    def __init__(self, context: StageContext, model: RenewalModel) -> None:
        super().__init__(context)
        self._settings, self._model = context.settings, model
        self._within_s = self._settings.decoders.forecast_s
        self._step_s = min(_STEP_S, self._within_s)
        self._groups = {0: self._settings.animal.group}
        self._tracks: dict[int, _Track] = {}  # by animal
        self._surveyed = model.process.uses_prey and context.surveys_prey
        trial = model.forecaster()  # loads its kernels
        trial.step(example_bout())
        trial.forecast(0.0, self._within_s)

    def begin(self, header: Header, ring: PixelRing | None) -> None:
        """Take the longest gap between poses that breaks nothing, as the segmenter has it."""
        self._max_gap_s = max(self._settings.bouts.max_gap_s, 1.5 / header.fps)

    def handle(self, message: Message) -> None:
        """Follow an animal's rests and bouts, and what other stages find of them."""
        match message:
            case Pose():
                self._take_pose(self._track(message.animal), message)
            case BoutOnset():
                track = self._track(message.animal)
                track.unbroken, track.due_s = True, -math.inf
                self._expect(track, _PendingBout(message.bout, self._surveyed))
            case Bout():
                self._take_bout(self._track(message.animal), message)
            case Animal():
                self._groups[message.animal] = message.group
            case Label() | Prey() | PreySurvey() if message.animal in self._tracks:
                self._take_label_or_prey(message)

    def finish(self) -> None:
        """Score the bouts whose labels never came."""
        for track in self._tracks.values():
            self._give_up_label(track)
            self._publish_ready(track)

    def _take_label_or_prey(self, message: Label | Prey | PreySurvey) -> None:
        track = self._tracks[message.animal]
        for pending in track.waiting:
            if isinstance(pending, _PendingBout) and pending.number == message.bout:
                if isinstance(message, Prey):
                    pending.objects.append(message)
                elif isinstance(message, PreySurvey):
                    pending.survey, pending.awaits_survey = message, False
                elif message.name == self._model.type_column:
                    pending.label = message.label
        self._publish_ready(track)

    def _track(self, animal: int) -> _Track:
        if animal not in self._tracks:
            group, in_tank_s = self._groups.get(animal, ""), self._settings.animal.in_tank_s
            self._tracks[animal] = _Track(self._model.forecaster(group, in_tank_s))
        return self._tracks[animal]

    def _expect(self, track: _Track, pending: _PendingBout) -> _PendingBout:
        self._give_up_label(track)
        if track.newest and not track.newest.bout:  # its Bout was lost, and it is the last that waits
            track.waiting.pop()
        track.newest = pending
        track.waiting.append(pending)
        return pending

    def _take_bout(self, track: _Track, bout: Bout) -> None:
        pending = track.newest
        if not pending or pending.bout or pending.number != bout.bout:
            # Its onset was missed, and so was its survey.
            pending, track.unbroken = self._expect(track, _PendingBout(bout.bout, awaits_survey=False)), False
        pending.bout = bout
        self._publish_ready(track)

    def _take_pose(self, track: _Track, pose: Pose) -> None:
        seen, pending = track.seen or pose, track.newest
        if pose.sequence != seen.sequence or not 0 <= pose.time_s - seen.time_s <= self._max_gap_s + _SLACK_S:
            track.unbroken = False  # it may have swum unseen, so the length of its rest is unknown
        if pose.valid:
            track.seen = pose
        if not (pending and pending.bout):
            return
        self._give_up_label(track)
        if pose.valid and track.unbroken and pose.time_s >= track.due_s - _SLACK_S:
            track.due_s = pose.time_s + self._step_s
            track.waiting.append(_Rest(pose.time_s, pending.bout))
        self._publish_ready(track)

    def _give_up_label(self, track: _Track) -> None:
        """A label that did not come with its bout will not come."""
        if track.newest and track.newest.label is None:
            track.newest.label = ""

    def _publish_ready(self, track: _Track) -> None:
        while track.waiting:
            first = track.waiting[0]
            if isinstance(first, _Rest):
                self._forecast(track, first)
            elif not first.bout or first.awaits_survey or (self._model.needs_label and first.label is None):
                return
            else:
                self._score(track, first.bout, first)
            track.waiting.popleft()

    def _score(self, track: _Track, bout: Bout, pending: _PendingBout) -> None:
        last, track.scored = track.scored, bout
        if last and (last.sequence, last.bout + 1) != (bout.sequence, bout.bout):
            track.forecaster.restart()
        prey = survey_of(pending.survey, pending.objects) if pending.survey else None
        row = Bouts.of_message(bout)
        name = pending.label if self._model.needs_label else type_names_of(row, self._model.type_column)[0]
        found = track.forecaster.step(row, name or "", prey)
        surprise = Surprise(
            time_s=bout.time_s,
            animal=bout.animal,
            bout=bout.bout,
            bout_type=name or "unknown",
            surprise_bits=found.bits,
            interval_surprise_bits=found.interval_bits,
            type_surprise_bits=found.type_bits,
            surprising=found.surprising,
            published_s=self.context.now_s(),
        )
        self.publish(surprise)

    def _forecast(self, track: _Track, rest: _Rest) -> None:
        rest_s = max(rest.time_s - rest.after.offset_s, 0.0)
        chance, chances = track.forecaster.forecast(rest_s, self._within_s)
        forecast = Forecast(
            time_s=rest.time_s,
            animal=rest.after.animal,
            bout=rest.after.bout + 1,
            rest_s=rest_s,
            within_s=self._within_s,
            chance=chance,
            published_s=self.context.now_s(),
            probabilities={name: min(each, 1.0) for name, each in chances.items()},  # despite rounding
        )
        self.publish(forecast)
