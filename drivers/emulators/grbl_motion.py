"""Grbl's motion: a queue of straight blocks, cut into segments that can no longer be changed.

The segments run up to 50 ms ahead of the motors. That is why a cancel comes late, and why the feed and the
free blocks in a status report run ahead of the position. The stepper stops when it runs out of segments, and
any that are cut after that wait until it is started again.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.emulators.stage import Stage

Vector = NDArray[np.float64]  # x, y and z, in millimetres

BLOCKS = 15
SEGMENT_S = 0.01
# A chip that is asked for more steps a second than it can give misses interrupts, and gives only this share.
OVERLOADED_SHARE = 0.72


@dataclass(slots=True)
class Block:
    """One straight move in the planner's queue. `unit` is its direction."""

    end_mm: Vector
    unit: Vector
    left_mm: float
    speed_mm_s: float
    acceleration_mm_s2: float
    entry_mm_s: float  # the most that the corner before it allows


class Segment(NamedTuple):
    """Up to 10 ms of a block at constant speed, which a cancel can no longer change."""

    start_s: float
    end_s: float
    from_mm: Vector
    to_mm: Vector


class Motion:
    """Grbl's planner and stepper, which write the motion to a stage. `setting` reads a `$` setting."""

    def __init__(
        self, stage: Stage, setting: Callable[[int], float], most_segments: int, most_step_hz: float
    ) -> None:
        self.blocks: deque[Block] = deque()
        self.segments: deque[Segment] = deque()  # under way
        self.waiting: deque[Segment] = deque()  # cut while the stepper stood, each timed from 0
        self.stepping = False
        self.speed_mm_s = 0.0  # at the end of the last segment
        self.braking = False
        self.origin_mm: Vector = np.zeros(3)  # where on the machine Grbl counts from
        self._stage, self._setting = stage, setting
        self._most_segments, self._most_step_hz = most_segments, most_step_hz
        self._cut_mm: Vector = np.zeros(3)  # the end of the last segment

    def per_axis(self, first_setting: int) -> Vector:
        """The `$` settings for x, y and z that begin at this number, such as 100 for steps per mm."""
        return np.array([self._setting(first_setting + axis) for axis in range(3)])

    def position_mm(self, time_s: float) -> Vector:
        """Where the stepper is at a time within the present segment, as Grbl counts it."""
        if not self.segments:
            return self.waiting[0].from_mm if self.waiting else self._cut_mm
        start_s, end_s, from_mm, to_mm = self.segments[0]
        return from_mm + (to_mm - from_mm) * min(max((time_s - start_s) / (end_s - start_s), 0.0), 1.0)

    def whole_steps(self, position_mm: Vector) -> Vector:
        """The position rounded to whole motor steps, still in mm."""
        steps_per_mm = self.per_axis(100)
        return np.round(position_mm * steps_per_mm) / steps_per_mm + 0.0  # adding 0 removes a minus from zero

    def count_from(self, position_mm: Vector) -> None:
        """Make Grbl count the present place as this position. Nothing may be moving."""
        self.origin_mm = self.origin_mm + self._cut_mm - position_mm
        self._cut_mm = position_mm

    def plan(self, target_mm: Vector, feed_mm_s: float) -> None:
        """Queue a straight move to the target, within the axes' speed and acceleration limits."""
        before = self.blocks[-1] if self.blocks else None
        end_mm = self.whole_steps(target_mm)
        way_mm = end_mm - (before.end_mm if before else self._cut_mm)
        if (length_mm := float(np.linalg.norm(way_mm))) < 1e-9:
            return
        unit = way_mm / length_mm
        speed = min(feed_mm_s, self._limit_along(unit, 110) / 60)
        entry = min(self._corner_mm_s(before.unit, unit), before.speed_mm_s, speed) if before else 0.0
        self.blocks.append(Block(end_mm, unit, length_mm, speed, self._limit_along(unit, 120), entry))

    def _limit_along(self, unit: Vector, first_setting: int) -> float:
        return 1 / float(np.max(np.abs(unit) / self.per_axis(first_setting)))

    def _corner_mm_s(self, before: Vector, after: Vector) -> float:
        """The speed round a circle that passes within the junction deviation of the corner."""
        sine = math.sqrt(max(0.5 * (1 + float(before @ after)), 0.0))
        if sine > 0.999999:
            return math.inf
        turn = (after - before) / np.linalg.norm(after - before)
        return math.sqrt(self._limit_along(turn, 120) * self._setting(11) * sine / (1 - sine))

    @property
    def can_cut(self) -> bool:
        """Whether a block waits, the segment buffer has room, and braking has not come to a stop."""
        has_room = len(self.segments) + len(self.waiting) < self._most_segments
        return bool(self.blocks) and has_room and not (self.braking and self.speed_mm_s == 0)

    def cut_segments(self, now_s: float) -> None:
        """Fill the segment buffer from the queued blocks. A running stepper takes them up at once."""
        while self.can_cut:
            block, from_mm = self.blocks[0], self._cut_mm
            duration_s, covered_mm = self._next_segment(block)
            block.left_mm -= covered_mm
            if block.left_mm < 1e-9:
                block.left_mm = 0.0
                self.blocks.popleft()
                self.speed_mm_s = self.speed_mm_s if self.blocks else 0.0
            self._cut_mm = block.end_mm - block.unit * block.left_mm
            steps = float(np.max(np.abs(self._cut_mm - from_mm) * self.per_axis(100)))
            if steps > self._most_step_hz * duration_s:
                duration_s = steps / (OVERLOADED_SHARE * self._most_step_hz)
            self.waiting.append(Segment(0.0, max(duration_s, 1e-6), from_mm, self._cut_mm))
        if self.stepping:
            self.start(now_s)

    def start(self, now_s: float) -> None:
        """Set the stepper going on the segments that wait."""
        while self.waiting:
            _, duration_s, from_mm, to_mm = self.waiting.popleft()
            start_s = self.segments[-1].end_s if self.segments else now_s
            self._emit(Segment(start_s, start_s + duration_s, from_mm, to_mm))
        self.stepping = bool(self.segments)

    def _next_segment(self, block: Block) -> tuple[float, float]:
        """Work out the block's next segment, and return its duration in s and its length in mm."""
        speed, acceleration = self.speed_mm_s, block.acceleration_mm_s2
        if self.braking:
            leaving = math.sqrt(max(speed**2 - 2 * acceleration * block.left_mm, 0.0))
            phases = [((speed - leaving) / acceleration, -acceleration)]
        else:
            leaving = min(self._exit_mm_s(), math.sqrt(speed**2 + 2 * acceleration * block.left_mm))
            peak = min(
                math.sqrt(acceleration * block.left_mm + (speed**2 + leaving**2) / 2), block.speed_mm_s
            )
            cruise_mm = block.left_mm - (2 * peak**2 - speed**2 - leaving**2) / (2 * acceleration)
            phases = [
                ((peak - speed) / acceleration, acceleration),
                (cruise_mm / peak, 0.0),
                ((peak - leaving) / acceleration, -acceleration),
            ]
        duration_s = covered_mm = 0.0
        for phase_s, rate in phases:
            taken_s = max(min(phase_s, SEGMENT_S - duration_s), 0.0)
            covered_mm += (speed + rate * taken_s / 2) * taken_s
            speed, duration_s = speed + rate * taken_s, duration_s + taken_s
        self.speed_mm_s = speed if speed > 1e-6 else 0.0
        return duration_s, covered_mm

    def _exit_mm_s(self) -> float:
        """The top speed at the first block's end from which the rest of the queue can still stop."""
        speed = 0.0
        for block in list(self.blocks)[:0:-1]:
            speed = min(block.entry_mm_s, math.sqrt(speed**2 + 2 * block.acceleration_mm_s2 * block.left_mm))
        return speed

    def _emit(self, segment: Segment) -> None:
        self.segments.append(segment)
        from_mm, to_mm = (complex(*(mm + self.origin_mm)[:2]) for mm in (segment.from_mm, segment.to_mm))
        self._stage.glide(segment.start_s, segment.end_s, from_mm, to_mm)

    def halt(self, now_s: float) -> None:
        """Stop stepping at once, and drop all blocks and segments."""
        self._cut_mm = self.whole_steps(self.position_mm(now_s))
        place_mm = complex(*(self._cut_mm + self.origin_mm)[:2])
        self._stage.glide(now_s, now_s, place_mm, place_mm)
        self.segments.clear()
        self.waiting.clear()
        self.blocks.clear()
        self.speed_mm_s, self.braking, self.stepping = 0.0, False, False
