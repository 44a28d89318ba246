"""The motion of one gantry axis, as stretches of constant acceleration."""

import math
from bisect import bisect_right
from operator import itemgetter
from typing import NamedTuple

HISTORY_S = 3.0
MOST_STRETCHES = 4096
# Well under a motor step: rounding errors must not count as moves.
NEGLIGIBLE_MM = 1e-9


class Stretch(NamedTuple):
    """Motion at constant acceleration from `start_s`, which lasts until the next stretch begins."""

    start_s: float
    position_mm: float
    velocity_mm_s: float = 0.0
    acceleration_mm_s2: float = 0.0

    def at(self, time_s: float) -> tuple[float, float]:
        """The position in mm and the velocity in mm/s at this time; before the start, those at it."""
        start_s, position, velocity, acceleration = self
        elapsed_s = time_s - start_s if time_s > start_s else 0.0
        gained = acceleration * elapsed_s
        return position + (velocity + gained / 2) * elapsed_s, velocity + gained


_START = itemgetter(0)


class Trajectory:
    """One axis's position over the last few seconds and all the future. It always ends at rest."""

    def __init__(self, position_mm: float) -> None:
        self._stretches = [Stretch(-1e18, position_mm)]

    @property
    def end(self) -> Stretch:
        """The last stretch, which says when and where the axis comes to rest."""
        return self._stretches[-1]

    def at(self, time_s: float) -> tuple[float, float]:
        """The position in mm and velocity in mm/s; before the remembered past, the oldest known."""
        return self._stretches[self._index(time_s)].at(time_s)

    def mean(self, from_s: float, to_s: float) -> float:
        """The mean position over this time, which is how a servo that limits jerk follows its steps."""
        index = self._index(to_s)
        if to_s - from_s < 1e-6:
            return self._stretches[index].at(to_s)[0]
        base_mm, total, end_s = self._stretches[index].position_mm, 0.0, to_s
        while end_s > from_s:
            stretch = self._stretches[index]
            start_s = max(stretch.start_s, from_s) if index else from_s
            span_s, middle_mm = end_s - start_s, stretch.at((start_s + end_s) / 2)[0]
            total += span_s * (middle_mm - base_mm + stretch.acceleration_mm_s2 * span_s**2 / 24)
            index, end_s = index - 1, start_s
        return base_mm + total / (to_s - from_s)

    def is_still(self, from_s: float, to_s: float) -> bool:
        """Whether the axis is at rest throughout this time."""
        for stretch in self._stretches[self._index(from_s) : self._index(to_s) + 1]:
            if stretch.velocity_mm_s or stretch.acceleration_mm_s2:
                return False
        return True

    def move(self, start_s: float, target_mm: float, acceleration: float, top_speed: float) -> None:
        """From `start_s`, come to rest at the target in least time."""
        position, velocity = self.at(start_s)
        beyond_braking = target_mm - position - velocity * abs(velocity) / (2 * acceleration)
        if abs(beyond_braking) < NEGLIGIBLE_MM:
            self.brake(start_s, acceleration)
            return
        # Seen along the direction of arrival, every move speeds up, perhaps cruises, and brakes.
        sign = math.copysign(1.0, beyond_braking)
        distance, speed = sign * (target_mm - position), sign * velocity
        peak = min(math.sqrt(max(acceleration * distance + speed * speed / 2, 0.0)), top_speed)
        plan = [Stretch(start_s, position, velocity, sign * acceleration)]
        time_s = start_s + max(peak - speed, 0.0) / acceleration
        braking_mm = peak * peak / (2 * acceleration)
        if peak == top_speed:
            covered_mm = (peak * peak - speed * speed) / (2 * acceleration)
            plan.append(Stretch(time_s, position + sign * covered_mm, sign * peak))
            time_s += max(distance - covered_mm - braking_mm, 0.0) / peak
        plan.append(Stretch(time_s, target_mm - sign * braking_mm, sign * peak, -sign * acceleration))
        plan.append(Stretch(time_s + peak / acceleration, target_mm))
        self._replace_future(plan)

    def brake(self, start_s: float, acceleration: float) -> None:
        """From `start_s`, come to rest as soon as this acceleration, in mm/s², allows."""
        position, velocity = self.at(start_s)
        duration_s = abs(velocity) / acceleration
        braking = Stretch(start_s, position, velocity, -math.copysign(acceleration, velocity))
        resting = Stretch(start_s + duration_s, position + velocity * duration_s / 2)
        self._replace_future([braking, resting] if velocity else [resting])

    def glide(self, start_s: float, target_mm: float, duration_s: float) -> None:
        """From `start_s`, go to the target at an even speed."""
        position, _ = self.at(start_s)
        gliding = Stretch(start_s, position, (target_mm - position) / duration_s)
        self._replace_future([gliding, Stretch(start_s + duration_s, target_mm)])

    def _index(self, time_s: float) -> int:
        return max(bisect_right(self._stretches, time_s, key=_START) - 1, 0)

    def _replace_future(self, plan: list[Stretch]) -> None:
        start_s = plan[0].start_s
        self._stretches[bisect_right(self._stretches, start_s, key=_START) :] = plan
        del self._stretches[: max(self._index(start_s - HISTORY_S), len(self._stretches) - MOST_STRETCHES)]
