"""From pose messages to onset and bout messages, for any number of animals."""

import dataclasses

from rig.bus.messages import Bout, BoutOnset, Pose
from rig.bus.publisher import Publisher
from rig.recording.header import Header
from rig.subjects.kinds import kind_of
from tracking.bouts import events
from tracking.bouts.segmenter import BoutSegmenter


class BoutCutter:
    """Publishes the bouts in each animal's poses, if the subject has bouts. `bouts` counts them."""

    def __init__(self, header: Header, bus: Publisher, had_bouts: bool = False) -> None:
        """`had_bouts` is for a recording that has some, whose subject may be a plug-in that is not loaded."""
        self._settings, self._fps, self._bus = header.settings.bouts, header.fps, bus
        self._has_bouts = (kind := kind_of(header.settings)).has_bouts or had_bouts
        animals = kind.animals(header.settings) if self._has_bouts else []
        # Made now, to load their kernels.
        self._segmenters = {each.animal: BoutSegmenter(self._settings, self._fps) for each in animals}
        self._last: dict[int, Pose] = {}
        self.bouts = 0

    def push(self, pose: Pose) -> None:
        """Take an animal's next pose."""
        if not self._has_bouts:
            return
        if pose.animal not in self._segmenters:
            self._segmenters[pose.animal] = BoutSegmenter(self._settings, self._fps)
        segmenter, last = self._segmenters[pose.animal], self._last.get(pose.animal, pose)
        if pose.sequence != last.sequence:
            self._publish(segmenter.finish(), last)
        self._last[pose.animal] = pose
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
        self._publish(found, pose)

    def finish(self) -> None:
        """Publish the bouts that are still under way."""
        for animal, last in self._last.items():
            self._publish(self._segmenters[animal].finish(), last)

    def _publish(self, found: list[events.BoutOnset | events.Bout], pose: Pose) -> None:
        for event in found:
            fields = {field.name: getattr(event, field.name) for field in dataclasses.fields(event)}
            if isinstance(event, events.Bout):
                fields["posture_deg"] = tuple(event.posture_deg.ravel().tolist())
                self.bouts += 1
                self._bus.publish(Bout(time_s=pose.time_s, animal=pose.animal, **fields))
            else:
                self._bus.publish(BoutOnset(time_s=pose.time_s, animal=pose.animal, **fields))
