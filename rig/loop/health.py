"""The loop's health: counts, dropped frames, and the animal being lost or found."""

import math

from rig.bus.messages import CommandTiming, Drop, Event, Health, Pose
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.subjects.kinds import kind_of

HEALTH_INTERVAL_S = 0.5
LOST_AFTER_S = 0.5  # a shorter loss is a roll or a blur, and the poses table shows it


class HealthMonitor:
    """Publishes Health twice a second, a Drop for missed frames, and an Event at each loss and return."""

    def __init__(self, settings: RigSettings, bus: Publisher) -> None:
        self._bus, self._kind = bus, kind_of(settings)
        self._animals = max(len(self._kind.animals(settings)), 1)
        self._frames = self._dropped = self._valid = 0
        self._next_frame: int | None = None
        self._seen_s: float | None = None
        self._lost = False
        self.expects_animal = True  # not while the camera waits for it
        self._reported_s, self._reported_frames = 0.0, 0
        self._slowest_ms = 0.0
        self._command_ms = self._age_ms = math.nan  # the slowest too

    def commanded(self, timing: CommandTiming) -> None:
        """Keep the slowest of the gantry's commands that did not wait for it."""
        if not (timing.waited or timing.command_ms < self._command_ms):
            self._command_ms = timing.command_ms

    def observe(self, pose: Pose, loop_ms: float, bouts: int, age_ms: float = math.nan) -> None:
        """Count a pose. Of several animals any one in view will do, and the valid frames are their mean."""
        self._valid += pose.valid
        self._note_loss(pose)
        if pose.frame + 1 == self._next_frame:
            return
        if self._next_frame is not None and pose.frame > self._next_frame:
            missed = pose.frame - self._next_frame
            self._dropped += missed
            self._bus.publish(Drop(time_s=pose.time_s, what="camera", first=self._next_frame, count=missed))
        self._next_frame = pose.frame + 1
        self._frames += 1
        self._slowest_ms = max(self._slowest_ms, loop_ms)
        self._age_ms = self._age_ms if age_ms < self._age_ms else age_ms
        if pose.time_s - self._reported_s >= HEALTH_INTERVAL_S:
            self._report(pose.time_s, bouts)

    def _note_loss(self, pose: Pose) -> None:
        if not self.expects_animal:
            self._seen_s, self._lost = None, False
            return
        if pose.valid or pose.has_place or self._seen_s is None:
            self._seen_s = pose.time_s
        lost = pose.time_s - self._seen_s >= LOST_AFTER_S
        if lost and not self._lost:
            text = self._kind.lost_warning(was_ever_seen=self._valid > 0)
            self._bus.publish(Event(time_s=pose.time_s, kind="fish_lost", level="warning", text=text))
        elif self._lost and not lost:
            text = f"The {self._kind.noun} is in view."
            self._bus.publish(Event(time_s=pose.time_s, kind="fish_found", text=text))
        self._lost = lost

    def _report(self, time_s: float, bouts: int) -> None:
        self._bus.publish(
            Health(
                time_s=time_s,
                frames=self._frames,
                frames_dropped=self._dropped,
                frames_valid=min(round(self._valid / self._animals), self._frames),
                bouts=bouts,
                fps=(self._frames - self._reported_frames) / (time_s - self._reported_s),
                loop_ms=self._slowest_ms,
                command_ms=self._command_ms,
                age_ms=self._age_ms,
            )
        )
        self._command_ms = self._age_ms = math.nan
        self._reported_s, self._reported_frames, self._slowest_ms = time_s, self._frames, 0.0
