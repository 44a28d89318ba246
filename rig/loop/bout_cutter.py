"""From pose messages to those of bouts, half beats and saccades, for any number of animals."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np

from rig.bus.bout_messages import messages_of
from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.recording.header import Header
from rig.recording.layout import POSE_ROW, Columns, to_messages
from rig.subjects.kinds import kind_of
from tracking.bouts.events import Bout, BoutEvent
from tracking.bouts.rows import EYE_LEFT, EYE_RIGHT, TIME, VALID, Floats
from tracking.bouts.segmenter import BoutSegmenter
from tracking.eyes.saccades import Saccade, SaccadeDetector

Found = tuple[int, BoutEvent | Saccade, float, int]  # at which row, what, and its time and animal


class BoutCutter:
    """Publishes each animal's bouts and saccades, if the subject has bouts. `bouts` counts them."""

    def __init__(self, header: Header, bus: Publisher, had_bouts: bool = False) -> None:
        """`had_bouts` is for a recording that has some, whose subject may be a plug-in that is not loaded."""
        self._settings, self._fps, self._bus = header.settings.bouts, header.fps, bus
        self._has_bouts = (kind := kind_of(header.settings)).has_bouts or had_bouts
        animals = kind.animals(header.settings) if self._has_bouts else []
        self._finders: dict[int, tuple[BoutSegmenter, SaccadeDetector]] = {}
        self._last: dict[int, tuple[int, float]] = {}  # by animal: its newest sequence and time
        self._is_imported = header.camera is None
        self._meet([each.animal for each in animals])  # now, to load their kernels
        self.bouts = 0

    def push(self, pose: Pose) -> None:
        """Take an animal's next pose."""
        if not self._has_bouts:
            return
        for event, time_s in self._reach(pose.animal, pose.sequence, pose.time_s):
            self._publish([event], time_s, pose.animal)
        segmenter, saccades = self._finders[pose.animal]
        found = segmenter.push(
            pose.time_s,
            pose.valid,
            pose.x_mm,
            pose.y_mm,
            pose.heading_deg,
            pose.eye_left_deg,
            pose.eye_right_deg,
            pose.tail_deg,
            pose.stage_moving,
        )
        if found:
            self._publish(found, pose.time_s, pose.animal)
        if pose.valid and not math.isnan(pose.eye_left_deg):
            jumps = saccades.push(pose.time_s, pose.eye_left_deg, pose.eye_right_deg)
            if jumps:
                self._publish(jumps, pose.time_s, pose.animal)

    def push_block(self, block: Columns, takers: Sequence[Callable[[Pose], None]] = ()) -> None:
        """As `push` for each row of a poses table, but faster. `takers` get each pose before its events."""
        found = sorted(self._found_in(block), key=itemgetter(0)) if self._has_bouts else []
        poses, taken = iter(to_messages(Pose, block) if takers else ()), 0
        for row, event, time_s, animal in [*found, (len(block["time_s"]), None, 0.0, 0)]:
            for pose in itertools.islice(poses, row + 1 - taken):
                for take in takers:
                    take(pose)
            taken = row + 1
            self._publish([event] if event else [], time_s, animal)

    def finish(self) -> None:
        """Publish the bouts and saccades that are still under way."""
        for animal, (_, time_s) in self._last.items():
            for finder in self._finders[animal]:
                self._publish(finder.finish(), time_s, animal)

    def _found_in(self, block: Columns) -> Iterator[Found]:
        poses: Floats = np.array([block[name] for name in POSE_ROW], float).T
        self._meet(animals := list(dict.fromkeys(block["animal"].tolist())))
        for animal in animals:
            own = np.flatnonzero(block["animal"] == animal)
            for rows in np.split(own, 1 + np.flatnonzero(np.diff(block["sequence"][own]))):
                stretch, places = np.ascontiguousarray(poses[rows]), rows.tolist()
                times_s = stretch[:, TIME].tolist()
                for event, time_s in self._reach(animal, int(block["sequence"][rows[0]]), times_s[-1]):
                    yield places[0], event, time_s, animal
                segmenter, saccades = self._finders[animal]
                for row, event in segmenter.push_rows(stretch):
                    yield places[row], event, times_s[row], animal
                seen = np.flatnonzero((stretch[:, VALID] > 0) & ~np.isnan(stretch[:, EYE_LEFT]))
                eyes = (stretch[seen, eye].tolist() for eye in (EYE_LEFT, EYE_RIGHT))
                for row, left_deg, right_deg in zip(seen.tolist(), *eyes, strict=True):
                    for event in saccades.push(times_s[row], left_deg, right_deg):
                        yield places[row], event, times_s[row], animal

    def _reach(self, animal: int, sequence: int, time_s: float) -> list[tuple[BoutEvent | Saccade, float]]:
        """Note how far an animal has come. If its sequence is new, give what was under way in the last."""
        if animal not in self._finders:
            self._meet([animal])
        last_sequence, last_s = self._last.get(animal, (sequence, time_s))
        self._last[animal] = sequence, time_s
        if sequence == last_sequence:
            return []
        return [(event, last_s) for finder in self._finders[animal] for event in finder.finish()]

    def _meet(self, animals: list[int]) -> None:
        self._finders |= {animal: self._new_finders() for animal in animals if animal not in self._finders}
        # Our trackers start a new sequence where they may have swapped two animals. Other programs do not.
        if self._is_imported and len(self._finders) > 1:
            for segmenter, _ in self._finders.values():
                segmenter.expect_others()

    def _new_finders(self) -> tuple[BoutSegmenter, SaccadeDetector]:
        return BoutSegmenter(self._settings, self._fps, progress=True), SaccadeDetector(self._fps)

    def _publish(self, found: Iterable[BoutEvent | Saccade], time_s: float, animal: int) -> None:
        for event in found:
            self.bouts += isinstance(event, Bout)
            for message in messages_of(event, time_s, animal):
                self._bus.publish(message)
