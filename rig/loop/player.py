"""A recording in place of the devices: its poses and pictures go on the bus at their own pace."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from drivers.clock import Clock
from drivers.protocols import Frame
from rig.bus.messages import Animal, Event, GantryState, Message, Pose, StepBegun, StimulusChange, Trial
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.loop.bout_cutter import BoutCutter
from rig.loop.watch import Watch
from rig.recording.reader import Recording
from rig.subjects.mouse.stored import StoredBodies
from rig.subjects.pictures import Pictures
from rig.subjects.plate.stored import StoredPlate

PICTURE_INTERVAL_S = 0.015  # no screen shows more, and fast footage would otherwise fall behind
_LONGEST_WAIT_S = 0.5  # of a jump in time, such as between an imported table's sequences


class Player:
    """The stored poses are segmented again, so the decoders and console see what they would live."""

    def __init__(self, path: Path, settings: RigSettings, speed: float, clock: Clock, bus: Publisher) -> None:
        self._recording = Recording(path)
        self._speed, self._clock, self._bus = speed, clock, bus
        self.header = dataclasses.replace(self._recording.header, settings=settings)
        self._cutter = BoutCutter(self.header, bus)
        self._video = self._recording.video()
        self.duration_s = float(self._recording.columns("poses", "time_s")["time_s"].max(initial=0.0))

    def run(self, ring: PixelRing, should_stop: Callable[[], bool]) -> None:
        pictures = Pictures(self.header, ring, self._bus, watched=True)
        watch = Watch(self.header.settings, self._bus)
        for animal in self._recording.messages(Animal):
            self._bus.publish(animal)
        bodies = StoredBodies(self._recording, self._bus, pictures, keep=False)
        is_plate = self.header.settings.tracking.subject == "lanes"
        plate = StoredPlate(self._recording.header, self._video) if is_plate else None
        gantry = self._recording.messages(GantryState)
        state = next(gantry, None)
        story = self._story()
        shown_s, time_s = -PICTURE_INTERVAL_S, 0.0
        for pose, due_s in self._scheduled_poses():
            self._clock.sleep_until(due_s)
            if should_stop():
                break
            time_s = pose.time_s
            self._bus.publish(pose)
            bodies.publish_up_to(pose)
            self._cutter.push(pose)
            watch.observe(pose, 0.0, self._cutter.bouts)
            while state is not None and state.frame <= pose.frame:
                self._bus.publish(state)
                state = next(gantry, None)
            while story and story[0].time_s <= pose.time_s:
                self._bus.publish(story.popleft())
            now_s = self._clock.now_s()
            if plate:
                plate.play(pose, pictures, now_s)
            elif now_s - shown_s >= PICTURE_INTERVAL_S and (stored := self._video.picture(pose.frame)):
                shown_s = now_s
                frame = Frame(stored.frame, stored.time_s, stored.pixels)
                if stored.kind == "whole":
                    pictures.publish(frame, pose)
                else:
                    pictures.send(frame, "crop", stored.pixels, origin_px=(stored.x0_px, stored.y0_px))
        else:
            for message in story:
                self._bus.publish(message)
        self._cutter.finish()
        self._bus.publish(Event(time_s=time_s, kind="end", text="The replay is over."))
        self._bus.end(time_s)

    def _story(self) -> deque[Message]:
        """The trials, steps, stimuli and notes, as they were recorded."""
        told: list[Message] = [event for event in self._recording.messages(Event) if event.kind == "note"]
        for kind in (Trial, StepBegun, StimulusChange):
            told += self._recording.messages(kind)
        return deque(sorted(told, key=lambda message: message.time_s))

    def _scheduled_poses(self) -> Iterator[tuple[Pose, float]]:
        due_s, last_s = 0.0, None
        for pose in self._recording.messages(Pose):
            step_s = 0.0 if last_s is None else (pose.time_s - last_s) / self._speed
            due_s, last_s = due_s + min(max(step_s, 0.0), _LONGEST_WAIT_S), pose.time_s
            yield pose, due_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._recording.close()
