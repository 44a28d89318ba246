"""Where the gantry was at a given time, from our own commands and its late, sparse reports."""

import math
from typing import NamedTuple

from tracking.following.axis import Trajectory
from tracking.following.settings import StageSettings

# A real gantry may start a little sooner and settle a little later than its settings say.
EARLY_S = 0.005
SETTLING_S = 0.015
# A report shows a standing error only if no jitter of the link could put it inside a move.
REPORT_JITTER_S = 0.015
REPORTS_AGREE_MM = 0.05
REPORTS_AVERAGED = 10
# Corrections creep in more slowly than a larva glides between bouts.
CREEP_MM_S = 0.5
LONGEST_CORRECTION_S = 2.0


class StageState(NamedTuple):
    """The camera's estimated position in the arena, and whether the gantry may be moving."""

    x_mm: float
    y_mm: float
    moving: bool


class Move(NamedTuple):
    """A command that one axis was sent. Its limits are finite where the controller shapes the move."""

    time_s: float
    axis: int  # 0 is x, 1 is y
    target_mm: float | None  # None: brake
    acceleration_mm_s2: float = math.inf
    speed_mm_s: float = math.inf


class StageEstimator:
    """Plays every command through a model of the gantry, and corrects it by reports taken at rest.

    Each of `commanded`, `stopped` and `reported` is called in time order. Non-finite input is ignored.
    """

    def __init__(self, settings: StageSettings, x_mm: float, y_mm: float) -> None:
        self._report_delay_s = settings.report_delay_ms / 1000
        self._x = _Axis(settings, x_mm)
        self._y = _Axis(settings, y_mm)
        self.retune(settings)

    def retune(self, settings: StageSettings) -> None:
        """Use this delay, smoothing, acceleration and speed for the moves to come."""
        self._delay_s = settings.delay_ms / 1000
        self._x.settings = self._y.settings = settings

    def commanded(self, time_s: float, x_mm: float, y_mm: float) -> None:
        """Record that the gantry was sent to this arena position at this time."""
        if math.isfinite(time_s + x_mm + y_mm):
            self.relayed(*Move(time_s, 0, x_mm))
            self.relayed(*Move(time_s, 1, y_mm))

    def stopped(self, time_s: float) -> None:
        """Record that the gantry was told to stop at this time."""
        if math.isfinite(time_s):
            self._x.brake(time_s + self._delay_s)
            self._y.brake(time_s + self._delay_s)

    def relayed(
        self, time_s: float, axis: int, target_mm: float | None, acceleration_mm_s2: float, speed_mm_s: float
    ) -> None:
        """Record what one axis was sent, in place of `commanded` or `stopped`. No target is a stop."""
        one = self._y if axis else self._x
        if target_mm is None:
            one.brake(time_s + self._delay_s)
        else:
            one.pace(time_s + self._delay_s, acceleration_mm_s2, speed_mm_s)
            one.move(time_s + self._delay_s, target_mm)

    def reported(self, arrival_s: float, x_mm: float, y_mm: float) -> None:
        """Record a position report by its time of arrival. Only those taken at rest correct the model."""
        if math.isfinite(arrival_s + x_mm + y_mm):
            self._x.observe(arrival_s - self._report_delay_s, arrival_s, x_mm)
            self._y.observe(arrival_s - self._report_delay_s, arrival_s, y_mm)

    def state_at(self, time_s: float) -> StageState:
        """The modelled position at this time, corrected by the reports, and whether it is moving."""
        x_mm, x_moving = self._x.at(time_s)
        y_mm, y_moving = self._y.at(time_s)
        return StageState(x_mm, y_mm, x_moving or y_moving)

    def place_at(self, time_s: float) -> complex:
        """The position at this time as x + iy in mm, by the model alone, without the reports."""
        return complex(self._x.modelled_mm(time_s), self._y.modelled_mm(time_s))

    def rested_s(self, time_s: float) -> float:
        """How long the model has been still at this time; below 0 if a move is under way or due."""
        return time_s - max(self._x.ends_s, self._y.ends_s)

    @property
    def rest_mm(self) -> complex:
        """Where the model comes to rest, corrected by the reports."""
        return complex(self._x.rest_mm, self._y.rest_mm)

    @property
    def is_confirmed(self) -> bool:
        """Whether a report has borne out `rest_mm` since the last move."""
        return self._x.is_confirmed and self._y.is_confirmed


class _Axis:
    """One axis: the model's position plus a correction that never steps."""

    def __init__(self, settings: StageSettings, position_mm: float) -> None:
        self.settings = settings
        self.is_confirmed = True
        self._acceleration = settings.acceleration_mm_s2
        self._speed = settings.speed_mm_s
        self._model = Trajectory(position_mm)
        self._correction = Trajectory(0.0)
        self._slip_mm = 0.0  # how far from its targets the axis comes to rest
        self._on_target = False  # as opposed to wherever it started, or a stop left it
        self._error_mm = 0.0  # the mean over the latest reports that agree
        self._agreeing = 1

    @property
    def ends_s(self) -> float:
        """When the model comes to rest, smoothing included."""
        return self._model.end.start_s + self.settings.smoothing_ms / 1000

    @property
    def rest_mm(self) -> float:
        """Where the model comes to rest, with the correction."""
        return self._model.end.position_mm + self._correction.end.position_mm

    def modelled_mm(self, time_s: float) -> float:
        """The model's smoothed position at this time, without the correction."""
        return self._model.mean(time_s - self.settings.smoothing_ms / 1000, time_s)

    def at(self, time_s: float) -> tuple[float, bool]:
        """The corrected position in mm at this time, and whether the axis may be moving."""
        correction_mm, correction_mm_s = self._correction.at(time_s)
        still = self._model.is_still(
            time_s - self.settings.smoothing_ms / 1000 - SETTLING_S, time_s + EARLY_S
        )
        creeping = abs(correction_mm_s) <= CREEP_MM_S * 1.001
        return self.modelled_mm(time_s) + correction_mm, not (still and creeping)

    def pace(self, start_s: float, acceleration: float, speed: float) -> None:
        """Set the pace of the next move. The settings cap it, since the motors may lag their controller."""
        acceleration = min(acceleration, self.settings.acceleration_mm_s2)
        speed = min(speed, self.settings.speed_mm_s)
        if not self._model.is_still(start_s, start_s):  # what is left of a brisk move must not coast on
            acceleration, speed = max(acceleration, self._acceleration), max(speed, self._speed)
        self._acceleration, self._speed = acceleration, speed

    def move(self, start_s: float, target_mm: float) -> None:
        """Head for the target from `start_s`, and bring the correction to the known slip."""
        self._model.move(start_s, target_mm, self._acceleration, self._speed)
        self._on_target, self.is_confirmed = True, False
        # Targets are absolute, so a move ends the error that a stop left. It also hides a small correction.
        owed_mm = abs(self._slip_mm - self._correction.at(start_s)[0])
        if 0 < owed_mm < abs(target_mm - self._model.at(start_s)[0]):
            self._correction.glide(start_s, self._slip_mm, max(self._model.end.start_s - start_s, SETTLING_S))
        elif self._correction.end.position_mm != self._slip_mm:
            self._creep(start_s, self._slip_mm)

    def brake(self, start_s: float) -> None:
        """Brake to rest from `start_s`."""
        self._model.brake(start_s, self._acceleration)
        self._on_target = self.is_confirmed = False

    def observe(self, sampled_s: float, arrival_s: float, position_mm: float) -> None:
        """Correct the model by a report sampled at rest, once it agrees with the ones before."""
        # Once a later move is under way or due, the report says nothing about where that will end.
        sampled_s -= self.settings.smoothing_ms / 1000
        if not self._model.is_still(sampled_s - SETTLING_S - REPORT_JITTER_S, math.inf):
            return
        error_mm = position_mm - self._model.end.position_mm
        if abs(error_mm - self._error_mm) > REPORTS_AGREE_MM:
            # One report alone may be garbled, or catch a slow gantry still on its way.
            self._error_mm, self._agreeing = error_mm, 1
            self.is_confirmed = False
            return
        self.is_confirmed = True
        self._agreeing = min(self._agreeing + 1, REPORTS_AVERAGED)
        self._error_mm += (error_mm - self._error_mm) / self._agreeing
        if self._on_target:
            self._slip_mm = self._error_mm
        if abs(self._error_mm - self._correction.end.position_mm) > 0.001:
            self._creep(arrival_s, self._error_mm)

    def _creep(self, start_s: float, goal_mm: float) -> None:
        duration_s = abs(goal_mm - self._correction.at(start_s)[0]) / CREEP_MM_S
        self._correction.glide(start_s, goal_mm, min(max(duration_s, SETTLING_S), LONGEST_CORRECTION_S))
