"""Decides, once a frame, what the gantry should do: follow, stay, stop or search."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tracking.following.arrival import Arrival
from tracking.following.forecast import BoutForecast
from tracking.following.rules import box_target, predictive_lead, predictive_target
from tracking.following.search import search_route
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageState

Mode = Literal["resting", "following", "stopped", "searching"]

# No arena is this large, and sums of smaller numbers cannot overflow.
ABSURD_MM = 1e6
# The forecast looks past the gantry's delay by about the time it takes to get up to a fish's speed.
RUN_UP_S = 0.035
# With a shorter forecast, a prompt gantry would follow in many small steps.
SHORTEST_HORIZON_S = 0.08
# A lost fish has left the field if coasting this long would take it this near to the edge.
COASTING_S = 0.1
EDGE_MM = 2.0


@dataclass(frozen=True, slots=True)
class MoveTo:
    """The command to send the camera's centre to this place in the arena."""

    x_mm: float
    y_mm: float


@dataclass(frozen=True, slots=True)
class Stop:
    """The command to brake the gantry to rest."""

    pass


class Follower:
    """Turns each frame's pose into a gantry command that keeps the fish in view, or searches for it.

    Every target it gives is finite and within the soft limits, whatever it is given.
    """

    def __init__(
        self, follow: FollowSettings, stage: StageSettings, field_width_mm: float, field_height_mm: float
    ) -> None:
        if not (0 < field_width_mm < ABSURD_MM and 0 < field_height_mm < ABSURD_MM):
            raise ValueError(
                f"The field cannot be {field_width_mm} by {field_height_mm} mm. Check the pixel size."
            )
        self.mode: Mode = "resting"
        self._follow = follow
        self._stage = stage
        self._field_mm = complex(field_width_mm, field_height_mm)
        # Leading by more could push a fish that stops short out of the frame.
        self._longest_lead_mm = 0.4 * min(field_width_mm, field_height_mm)
        lag_s = (stage.delay_ms + stage.smoothing_ms / 2) / 1000
        self._forecast = BoutForecast(max(lag_s + RUN_UP_S, SHORTEST_HORIZON_S))
        self._target: complex | None = None
        self._arrival = Arrival(stage)
        self._seen_s = math.inf
        self._expected: complex | None = None  # where the fish was last forecast to be
        self._off_centre = 0j  # where it was last seen, from the image's centre
        self._route: Iterator[complex] = iter(())
        self._arrives_after_s = 0.0
        self._still_since_s = math.inf
        self._expects_late_pose = False
        self._unseen: tuple[float, complex | None] = math.nan, None  # a frame with no head, and its target

    def expect_late_pose(self) -> None:
        """Take the next step for no loss if it has no head: that frame may be stepped again, with one."""
        self._expects_late_pose = True

    def step(
        self, now_s: float, exposure_s: float, x_mm: float, y_mm: float, heading_deg: float, stage: StageState
    ) -> MoveTo | Stop | None:
        """The command for this frame, if any. The head is in arena millimetres, NaN where it has no place."""
        expects_late_pose, self._expects_late_pose = self._expects_late_pose, False
        if self._follow.rule == "off":
            return None
        stale_s = self._follow.stale_ms / 1000
        # Written so that NaN fails. With late frames a search would be blind, so there is none.
        if not (abs(now_s - exposure_s) <= stale_s and abs(stage.x_mm) + abs(stage.y_mm) < ABSURD_MM):
            return self._stop()
        if abs(x_mm) + abs(y_mm) < ABSURD_MM:
            heading = cmath.rect(1.0, math.radians(heading_deg)) if math.isfinite(heading_deg) else 0j
            return self._pursue(now_s, exposure_s, complex(x_mm, y_mm), heading, stage)
        if expects_late_pose:
            return None

        self._seen_s = min(self._seen_s, exposure_s)  # a fish never seen counts as lost in the first frame
        if self.mode == "searching":
            return self._search(now_s, exposure_s, stage)
        if self.mode != "stopped":
            self._unseen = exposure_s, self._target
            return self._stop() if now_s - self._seen_s > stale_s else None
        return self._begin_search_if_due(now_s, stage)

    def _pursue(
        self, now_s: float, exposure_s: float, head: complex, heading: complex, stage: StageState
    ) -> MoveTo | Stop | None:
        forecast, here = self._forecast, complex(stage.x_mm, stage.y_mm)
        forecast.see(exposure_s, head, heading, stage.moving)
        lead = predictive_lead(forecast, heading)
        if abs(lead) > self._longest_lead_mm:
            lead *= self._longest_lead_mm / abs(lead)
        self._seen_s, self._expected, self._off_centre = exposure_s, head + lead, head - here

        # A stop is taken back if the fish is found in that very frame.
        resumed = self._unseen[1] if self.mode == "stopped" and exposure_s == self._unseen[0] else None
        # After a stop or in a search the gantry is bound elsewhere, however well centred the fish is now.
        astray = self.mode == "searching" or (self.mode == "stopped" and stage.moving)
        wanted: complex | None
        if self._follow.rule == "box":
            wanted = head if astray else box_target(head, here, self._follow.box_mm)
        elif astray and resumed is None:
            wanted = self._expected
        else:
            current = next(each for each in (self._target, resumed, here) if each is not None)
            is_under_way, tolerance_mm = self._arrival.is_after(now_s), self._follow.tolerance_mm
            wanted = predictive_target(self._expected, current, forecast.motion, is_under_way, tolerance_mm)
            wanted = resumed if wanted is None else wanted
        command = None if wanted is None else self._move_to(wanted)
        if command:
            self._arrival.commanded(now_s, here, complex(command.x_mm, command.y_mm))
        self.mode = "following" if command or stage.moving or forecast.motion.swimming else "resting"
        return command

    def _begin_search_if_due(self, now_s: float, stage: StageState) -> MoveTo | None:
        # A fish that should still be in view is probably rolled or blurred, and is waited for.
        motion = self._forecast.motion
        bound_for = self._off_centre + COASTING_S * motion.velocity
        room = self._field_mm / 2 - complex(abs(bound_for.real), abs(bound_for.imag))
        escaped = bool(bound_for) and min(room.real, room.imag) < min(EDGE_MM, self._longest_lead_mm / 2)
        waited = now_s - self._seen_s > self._follow.search_after_ms / 1000
        if not (self._follow.search and (escaped or waited)):
            return None
        origin = complex(stage.x_mm, stage.y_mm) if self._expected is None else self._expected
        course = bound_for / abs(bound_for) if escaped or (bound_for and motion.swimming) else 0j
        self._route = search_route(origin, course, self._field_mm, self._stage)
        self.mode, self._arrival = "searching", Arrival(self._stage)
        return self._next_field(now_s)

    def _search(self, now_s: float, exposure_s: float, stage: StageState) -> MoveTo | None:
        if stage.moving or exposure_s < self._arrives_after_s:
            self._still_since_s = math.inf
            return None
        self._still_since_s = min(self._still_since_s, exposure_s)
        paused = exposure_s - self._still_since_s >= self._follow.search_pause_ms / 1000
        return self._next_field(now_s) if paused else None

    def _next_field(self, now_s: float) -> MoveTo | None:
        self._arrives_after_s = now_s + self._stage.delay_ms / 1000
        return self._move_to(next(self._route))

    def _move_to(self, wanted: complex) -> MoveTo | None:
        target = self._stage.nearest_allowed(wanted)
        if target == self._target:
            return None
        self._target = target
        return MoveTo(target.real, target.imag)

    def _stop(self) -> Stop | None:
        if self.mode == "stopped":
            return None
        self.mode, self._target = "stopped", None
        return Stop()
