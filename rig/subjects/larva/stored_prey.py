"""Prey for the bouts of a recording that is segmented again."""

import dataclasses
import math
from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from rig.bus.messages import BoutOnset, Message, Pose, Prey, PreySurvey
from rig.recording.layout import to_messages
from rig.recording.reader import Recording
from rig.stage import Stage, StageContext
from rig.subjects.larva.prey import LOOK_BACK_S, Surveyor, stored_crop

SAME_ONSET_S = 0.05  # other settings place one bout's onset within this


class ReplayedPreyStage(Stage):
    """Gives each bout the stored survey of the same onset, under the bout's new number.

    The video, if there is any, is surveyed afresh where there is none, or when the settings have changed.
    """

    topics = ("onset",)

    def __init__(self, context: StageContext, source: Recording) -> None:
        super().__init__(context)
        self._source, self._video = source, source.video()
        header = dataclasses.replace(source.header, settings=context.settings)
        self._surveyor = Surveyor(header)
        self._times_s = source.columns("poses", "time_s")["time_s"]
        old, new = source.settings, header.settings
        afresh = len(self._video) and (old.bouts, old.prey) != (new.bouts, new.prey)
        self._surveys = [] if afresh else list(source.messages(PreySurvey))
        self._onsets_s = np.array([survey.onset_s for survey in self._surveys], float)
        self._animals = np.array([survey.animal for survey in self._surveys], int)
        self._objects: dict[tuple[int, int], list[Prey]] = defaultdict(list)
        for prey in () if afresh else source.messages(Prey):
            self._objects[prey.animal, prey.bout].append(prey)

    def handle(self, message: Message) -> None:
        """Publish a survey for each onset."""
        if isinstance(message, BoutOnset):
            for row in self._stored(message) or self._from_video(message):
                self.publish(row)

    def _stored(self, onset: BoutOnset) -> list[Message]:
        apart_s = np.where(self._animals == onset.animal, np.abs(self._onsets_s - onset.onset_s), np.inf)
        if apart_s.min(initial=np.inf) > SAME_ONSET_S + 1e-6:
            return []
        survey = self._surveys[int(apart_s.argmin())]
        objects = self._objects[survey.animal, survey.bout]
        if len(objects) != survey.objects:  # the recording was cut off, or lost messages
            return []
        if (radius_mm := self._surveyor.radius_mm) < survey.radius_mm:
            objects = [each for each in objects if math.hypot(each.forward_mm, each.left_mm) <= radius_mm]
            survey = replace(survey, radius_mm=radius_mm, objects=len(objects))
        return [
            *(replace(each, bout=onset.bout) for each in objects),
            replace(survey, bout=onset.bout, onset_s=onset.onset_s),
        ]

    def _from_video(self, onset: BoutOnset) -> list[Message]:
        first, last = np.searchsorted(self._times_s, [onset.onset_s - 2 * LOOK_BACK_S, onset.time_s])
        poses = to_messages(Pose, self._source.columns("poses", rows=slice(first, last + 1)))
        return self._surveyor.survey(onset, poses, lambda at: stored_crop(self._video, at))
