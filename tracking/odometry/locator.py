"""The best estimate of where the camera was in each frame. Places are x + iy, in arena millimetres.

The floor tells how far it has moved, and the controller's count where it rests. Where the floor tells
nothing, the model does, and it learns from every move.
"""

import math
from typing import NamedTuple

from tracking.following.settings import StageSettings
from tracking.following.stage import CREEP_MM_S, Move, StageEstimator, StageState
from tracking.odometry.floor import NO_LARVA, FloorTracker
from tracking.odometry.landmarks import HORIZON_S, Disc, Sighting
from tracking.odometry.learning import GantryLearner, Sample
from tracking.odometry.patches import Image
from tracking.odometry.slip import SlipWatch, StallWatch

NOWHERE = complex(math.nan, math.nan)
REST_ERROR_MM = 0.005
_SCALE_ERROR = 0.003  # of the way that the floor shows
_RESTING_AFTER_S = 0.05
_RESTLESS_S = 0.3  # a floor that goes on moving under a resting gantry is a current, or a stimulus
_UNREPORTED_S = 1.0  # a gantry that does not report is taken to be at rest after this long
_FORGETTING_S = 0.03  # of the model's last error, once the floor is no longer seen
_SURPRISING_MM_S, _LEAST_REACH_MM, _MOST_REACH_MM = 50.0, 0.3, 2.5
_DOUBTFUL_S = 0.003
_PATIENCE_S = 0.5
_SAMPLE_S = 0.9 / 60
# Under a fast camera the model bridges the frames between looks, for this long and this far out at most.
_LONGEST_BRIDGE_S, _BRIDGE_ERROR_MM = 0.019, 0.02
_STRAYING_MEMORY_S = 0.1


class Fix(NamedTuple):
    """The final estimate of the camera's position in the arena for one frame."""

    x_mm: float
    y_mm: float
    moving: bool
    source: str  # floor or model
    error_mm: float  # standard error along each axis


class Larva(NamedTuple):
    """What the locator needs of the larva: the pixels that it covers, and its place while it is still."""

    covers: Disc = NO_LARVA
    still_mm: complex = NOWHERE  # its head, from the camera's centre, while it does not beat its tail


class StageLocator:
    """Locates the camera in each frame, from the floor, the gantry's model and its reports.

    Tell it every move and report. For each frame call `expect`; then, when there is time, `bridge`, and
    `locate` if that gives nothing.
    """

    def __init__(self, settings: StageSettings, start_mm: complex, floor: FloorTracker | None) -> None:
        self.model = settings
        self.slip_mm = 0j  # where the camera rests, less where its controller says
        self._estimator = StageEstimator(settings, start_mm.real, start_mm.imag)
        self._learner, self._floor = GantryLearner(settings), floor
        self._slips, self._stall = SlipWatch(start_mm), StallWatch()
        self._modelled = StageState(start_mm.real, start_mm.imag, False)
        self._learnt: StageSettings | None = None  # waits for the gantry to rest
        self._place_mm = self._last_modelled_mm = start_mm
        self._variance_mm2 = self._unmeasured_slip_mm = 0.0
        self._time_s = self._sampled_s = self._floor_rested_s = self._learnt_s = math.nan
        self._is_judged, self._was_seen = True, False
        self._owed_mm = 0j  # what the floor has got wrong, and has yet to creep out
        self._fix: Fix | None = None  # of the last frame that was located
        self._frame_s = math.nan
        self._straying_mm_s = 0.0  # how fast the floor and the model have lately come apart

    @property
    def gain(self) -> complex:
        """The camera's travel by the controller over that by the frames: a scale and a rotation."""
        return self._slips.gain

    @property
    def is_stalled(self) -> bool:
        """Whether the frames show the camera standing still although the gantry was sent to move."""
        return self._stall.is_stalled

    @property
    def is_in_doubt(self) -> bool:
        """Whether the model is still too rough for a larva's velocity to be told while the gantry moves."""
        return self.model.learn and self._learner.timing_error_s > _DOUBTFUL_S

    def sent(self, move: Move) -> None:
        """Record a command that one axis was sent. One that is not finite is ignored."""
        if math.isfinite(move.time_s + (move.target_mm or 0.0)):
            if self.model.learn:
                self._learner.sent(move, self._estimator.place_at(move.time_s + self.model.delay_ms / 1000))
            self._estimator.relayed(*move)

    def reported(self, arrival_s: float, x_mm: float, y_mm: float) -> None:
        """Record a position report by its time of arrival. One that is not finite is ignored."""
        if math.isfinite(arrival_s + x_mm + y_mm):
            self._estimator.reported(arrival_s, x_mm, y_mm)
            self._learner.reported(arrival_s, complex(x_mm, y_mm))

    def expect(self, time_s: float) -> StageState:
        """A quick estimate for this frame: the model, taken to be as far out as in the last frame."""
        x_mm, y_mm, moving = self._modelled = self._estimator.state_at(time_s)
        offset_mm = self._place_mm - self._last_modelled_mm
        return StageState(x_mm + offset_mm.real, y_mm + offset_mm.imag, moving)

    def bridge(self, time_s: float) -> Fix | None:
        """The last fix, carried by the model to the frame last given to `expect`; None if a look is due.

        A look at the floor costs about as much as tracking the larva, and a good model needs few.
        """
        frame_step_s, self._frame_s = time_s - self._frame_s, time_s
        since_s, (x_mm, y_mm, moving) = time_s - self._time_s, self._modelled
        doubt_mm_s = moving * self._learner.timing_error_s * self.model.acceleration_mm_s2
        error_mm = max(self._straying_mm_s, doubt_mm_s) * since_s
        can_wait = since_s > 0 and since_s + frame_step_s < _LONGEST_BRIDGE_S
        if not (self._fix and can_wait and error_mm < _BRIDGE_ERROR_MM):
            return None
        place_mm = self._place_mm + complex(x_mm, y_mm) - self._last_modelled_mm
        error_mm = math.hypot(self._fix.error_mm, error_mm / 2)
        return Fix(place_mm.real, place_mm.imag, moving or self._fix.moving, self._fix.source, error_mm)

    def locate(self, time_s: float, pixels: Image, larva: Larva) -> Fix:
        """The final estimate for the frame last given to `expect`, by the floor where it is seen.

        It also watches for slips and stalls, and goes on fitting the model.
        """
        modelled_mm, before_mm = complex(*self._modelled[:2]), self._place_mm
        step_mm = modelled_mm - self._last_modelled_mm
        step_s = time_s - self._time_s if time_s > self._time_s else 0.0
        rested_s = self._estimator.rested_s(time_s)
        is_sure = rested_s > 0 and (self._estimator.is_confirmed or rested_s > _UNREPORTED_S)
        sighting = None
        if self._floor:
            reach_mm = min(_LEAST_REACH_MM + max(abs(step_mm), _SURPRISING_MM_S * step_s), _MOST_REACH_MM)
            expected_mm = before_mm if self.is_stalled else before_mm + step_mm
            sighting = self._floor.find(pixels, time_s, expected_mm, reach_mm)

        resting = rested_s > _RESTING_AFTER_S and not self._modelled.moving
        if sighting:
            resting = resting and self._floor_rests(time_s, sighting, is_sure)
            self._by_floor(sighting, step_s, resting, is_sure)
        else:
            self._floor_rested_s = time_s
            self._by_model(modelled_mm, step_mm, step_s)
        if resting and is_sure and not self._is_judged:
            self._judge(sighting)
        elif not resting:
            self._is_judged = False
            is_blind = sighting is None and abs(step_mm) > 0.05
            self._slips.moved(NOWHERE if is_blind else self._place_mm - before_mm, abs(step_mm))
        self._mind_stall(sighting is not None, larva, step_mm, step_s if self._modelled.moving else 0.0)
        if self._floor:
            self._floor.settle(pixels, time_s, self._place_mm, rested_s if resting else 0.0, larva.covers)
        self._learn(time_s, sighting, larva, rested_s)

        if step_s:
            strayed_mm_s = abs(self._place_mm - before_mm - step_mm) / step_s
            remembered_mm_s = self._straying_mm_s * math.exp(-step_s / _STRAYING_MEMORY_S)
            self._straying_mm_s = max(strayed_mm_s, remembered_mm_s)
        self._time_s, self._last_modelled_mm = time_s, modelled_mm
        moving = self._modelled.moving or abs(self._place_mm - before_mm) > 2 * CREEP_MM_S * step_s + 1e-9
        error_mm = math.sqrt(REST_ERROR_MM**2 + self._variance_mm2 + self._unmeasured_slip_mm**2)
        self._fix = Fix(
            self._place_mm.real, self._place_mm.imag, moving, "floor" if sighting else "model", error_mm
        )
        return self._fix

    def _floor_rests(self, time_s: float, sighting: Sighting, is_sure: bool) -> bool:
        is_still = abs(sighting.camera_mm - self._place_mm) < 4 * sighting.error_mm
        if is_still or not is_sure:
            self._floor_rested_s = time_s
        elif time_s - self._floor_rested_s > _RESTLESS_S:
            self._place_mm, is_still = self._estimator.rest_mm + self.slip_mm, True
        return is_still

    def _by_floor(self, sighting: Sighting, step_s: float, resting: bool, is_sure: bool) -> None:
        if not resting:
            moved_mm, self._place_mm = abs(sighting.camera_mm - self._place_mm), sighting.camera_mm
            error_mm = math.sqrt(self._variance_mm2 + sighting.error_mm**2 * step_s / HORIZON_S)
            self._variance_mm2 = (error_mm + _SCALE_ERROR * moved_mm) ** 2
        elif is_sure and self._is_judged:
            goal_mm = self._estimator.rest_mm + self.slip_mm
            owed_mm = goal_mm - self._place_mm
            self._place_mm += owed_mm * min(CREEP_MM_S * step_s / max(abs(owed_mm), 1e-12), 1.0)
            self._owed_mm = goal_mm - self._place_mm
            self._variance_mm2 = abs(self._owed_mm) ** 2 / 2

    def _by_model(self, modelled_mm: complex, step_mm: complex, step_s: float) -> None:
        error_mm = self._place_mm - self._last_modelled_mm - self.slip_mm
        self._place_mm = modelled_mm + self.slip_mm + error_mm * math.exp(-step_s / _FORGETTING_S)
        self._owed_mm *= math.exp(-step_s / _FORGETTING_S)
        timing_s = self._learner.timing_error_s
        speed_mm_s = abs(step_mm) / step_s if step_s else 0.0
        unsure_mm_s = self._modelled.moving * (timing_s + step_s / 2) * self.model.acceleration_mm_s2
        late_mm = timing_s * math.hypot(speed_mm_s, min(unsure_mm_s, self.model.speed_mm_s))
        variance_mm2 = (late_mm**2 + self._modelled.moving * self._learner.misfit_mm**2) / 2
        self._variance_mm2 = max(variance_mm2, self._variance_mm2 * math.exp(-step_s / _FORGETTING_S))

    def _judge(self, sighting: Sighting | None) -> None:
        counted_mm, self._is_judged = self._estimator.rest_mm, True
        difference_mm = self._place_mm + self._owed_mm - counted_mm - self.slip_mm if sighting else 0j
        self.slip_mm += self._slips.rested(counted_mm, difference_mm, math.sqrt(self._variance_mm2))
        self._owed_mm = counted_mm + self.slip_mm - self._place_mm if sighting else 0j
        if self._floor:
            self._floor.gain = self._slips.gain

    def _mind_stall(self, is_seen: bool, larva: Larva, step_mm: complex, moving_s: float) -> None:
        if is_seen != self._was_seen:  # the two witnesses count from different places
            self._stall.observe(NOWHERE, 0j, 0.0)
        self._was_seen = is_seen
        failed_mm = self._stall.observe(self._place_mm if is_seen else -larva.still_mm, step_mm, moving_s)
        self.slip_mm -= failed_mm
        if self.is_stalled:
            self._learner.forget()
        if self.is_stalled and not is_seen:  # a larva tells nothing of the steps that are lost while it swims
            self._place_mm -= failed_mm
            self._unmeasured_slip_mm += abs(step_mm)

    def _learn(self, time_s: float, sighting: Sighting | None, larva: Larva, rested_s: float) -> None:
        if not self.model.learn:
            return
        if not time_s - self._sampled_s < _SAMPLE_S:
            self._sampled_s = time_s
            self._learner.saw(
                Sample(time_s, self._place_mm if sighting else NOWHERE, larva.still_mm), rested_s
            )
        if learnt := self._learner.step():
            self._learnt, self._learnt_s = learnt, self._learnt_s if self._learnt else time_s
        # A change in mid-move makes the model jump. But with a bad one the gantry may never come to rest.
        if self._learnt and (rested_s > _RESTING_AFTER_S or time_s - self._learnt_s > _PATIENCE_S):
            self.model, self._learnt = self._learnt, None
            self._estimator.retune(self.model)
