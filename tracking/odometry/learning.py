"""The gantry's delay, smoothing, acceleration and speed, fitted again after every move.

Three things bear witness to a move: the floor, the controller's reports, and a larva that lies still or
glides. A larva's path is smooth then, so any jerk that it seems to make is an error of the model.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tracking.following.settings import StageSettings
from tracking.following.stage import Move, StageEstimator
from tracking.larva.numerics import Floats, Points

OVER_AFTER_S = 0.08  # of rest by the model, so that a later gantry has stopped too
LONGEST_S = 0.7  # a gantry that does not rest is fitted in pieces, as one that hunts for its target must be
ITERATIONS = 3

# What is fitted: the delay to the middle of the smoothing, the smoothing's square (to which its effect is
# proportional), the logarithms of acceleration and speed, and how much later than the camera reports move.
LAG, SMOOTHING, ACCELERATION, SPEED, REPORT_LAG = range(5)
_FIRST_DOUBT = np.array([0.012, 0.03**2, 0.15, 0.15, 0.01])
_DRIFT = np.array([1e-4, 0.003**2, 0.002, 0.002, 5e-5])  # from move to move, and lasting
_SCATTER = np.array([1e-3, 0.005**2, 0.015, 0.01, 5e-4])  # from move to move, and not lasting
_NUDGE = np.array([5e-4, 0.01**2, -0.02, -0.02, 5e-4])  # downwards, since a controller caps those two

_FLOOR_MM, _LARVA_MM, _REPORT_MM = 0.015, 0.02, 0.03  # the misfit that is expected of each witness
_UNEXPLAINED = 0.3  # the share of the floor's motion beyond which a move teaches nothing, as in a stall
_LEAST_TIMING_ERROR_S = 0.001


class Sample(NamedTuple):
    """What one frame shows of the camera's motion, as x + iy. What was not seen is NaN."""

    time_s: float
    floor_mm: complex  # the camera's place, by the floor
    larva_mm: complex  # a still larva's, from the camera's centre


@dataclass(slots=True)
class _Episode:
    """The frames, reports and commands of one move from rest to rest, or of a piece of it."""

    began_s: float
    samples: list[Sample]
    reports: list[tuple[float, complex]]
    moves: list[tuple[Move, complex]]  # each with where the model was when it took effect


class GantryLearner:
    """Refits the gantry's model to each move.

    The fit is spread over the frames that follow a move, so that none of them is held up for long.
    """

    def __init__(self, settings: StageSettings) -> None:
        self._settings = settings
        smoothing_s = settings.smoothing_ms / 1000
        logs = np.log([settings.acceleration_mm_s2, settings.speed_mm_s])
        lag_s = settings.delay_ms / 1000 + smoothing_s / 2
        self._fitted = np.array([lag_s, smoothing_s**2, *logs, settings.report_delay_ms / 1000])
        self._lowest = np.array([0, 0, *(logs - 1.5), -0.2])
        self._highest = np.array([min(lag_s + 0.2, 1.0), 0.2**2, *(logs + 1.0), 1.2])
        self._covariance = np.diag(_FIRST_DOUBT**2)
        self._scatter_s2 = _SCATTER[LAG] ** 2
        self.misfit_mm = 0.0  # what even the best fit leaves of a move, such as ringing
        self._episode: _Episode | None = None
        self._waiting: deque[_Episode] = deque(maxlen=2)
        self._work: Iterator[StageSettings | None] = iter(())
        self._last_samples: deque[Sample] = deque(maxlen=3)
        self._last_report: list[tuple[float, complex]] = []

    @property
    def timing_error_s(self) -> float:
        """By how much the next move is likely to be earlier or later than the model."""
        return max(math.sqrt(self._covariance[LAG, LAG] + self._scatter_s2), _LEAST_TIMING_ERROR_S)

    def sent(self, move: Move, from_mm: complex) -> None:
        """Record a command. `from_mm` is where the model is as it takes effect."""
        self._episode = self._episode or self._begin(move.time_s, [])
        self._episode.moves.append((move, from_mm))

    def _begin(self, time_s: float, moves: list[tuple[Move, complex]]) -> _Episode:
        return _Episode(time_s, list(self._last_samples), list(self._last_report), moves)

    def reported(self, arrival_s: float, place_mm: complex) -> None:
        """Record a position report, as arena x + iy, by its time of arrival."""
        self._last_report = [(arrival_s, place_mm)]
        if self._episode:
            self._episode.reports += self._last_report

    def saw(self, sample: Sample, rested_s: float) -> None:
        """Record a frame, and queue the move for fitting once it is over or has lasted LONGEST_S.

        `rested_s` is for how long the model has been still, with no move due.
        """
        self._last_samples.append(sample)
        if not (episode := self._episode):
            return
        episode.samples.append(sample)
        if rested_s > OVER_AFTER_S:
            self._waiting.append(episode)
            self._episode = None
        elif sample.time_s - episode.began_s > LONGEST_S:
            self._waiting.append(episode)
            # Playing this piece's moves again brings the next one's model up to speed.
            recent = [each for each in episode.moves if each[0].time_s >= episode.began_s]
            self._episode = self._begin(sample.time_s, recent or list(episode.moves))

    def forget(self) -> None:
        """Drop the moves that are not yet fitted, because they were not made as they were sent."""
        self._episode, self._work = None, iter(())
        self._waiting.clear()

    def step(self) -> StageSettings | None:
        """Do a little of the fitting. Returns the new model when a fit is done, and otherwise None."""
        try:
            return next(self._work)
        except StopIteration:
            if self._waiting:
                self._work = self._fit(self._waiting.popleft())
            return None

    def _as_settings(self, fitted: Floats) -> StageSettings:
        lag_s, smoothing_s2, acceleration, speed, _ = fitted.tolist()
        smoothing_s = min(math.sqrt(smoothing_s2), 2 * lag_s)
        return replace(
            self._settings,
            delay_ms=1000 * (lag_s - smoothing_s / 2),
            smoothing_ms=1000 * smoothing_s,
            acceleration_mm_s2=math.exp(acceleration),
            speed_mm_s=math.exp(speed),
        )

    def _fit(self, episode: _Episode) -> Generator[StageSettings | None]:
        """One step of an iterated Kalman filter, in which each move may also differ from the rest."""
        witnesses = _Witnesses(episode)
        if not witnesses.count:
            return
        lasting = self._covariance + np.diag(_DRIFT**2)
        this_move = lasting + np.diag(_SCATTER**2)
        guess, prior = self._fitted, np.linalg.inv(this_move)
        for _ in range(ITERATIONS):
            misfits = []
            for nudged in (guess, *(guess + np.diag(_NUDGE))):
                yield None
                misfits.append(witnesses.misfits(self._as_settings(nudged), float(nudged[REPORT_LAG])))
            slopes = (np.array(misfits[1:]) - misfits[0]) / _NUDGE[:, None]
            weighted = slopes.conj() * witnesses.weights(misfits[0])
            covariance = np.linalg.inv(prior + (weighted @ slopes.T).real)
            change = covariance @ (prior @ (self._fitted - guess) - (weighted @ misfits[0]).real)
            guess = np.clip(guess + change, self._lowest, self._highest)
            left = misfits[0] + change @ slopes
            if (np.abs(change) < np.sqrt(np.diag(this_move)) / 2).all():
                break
        if witnesses.unexplained(left) > _UNEXPLAINED:
            return
        share, surprise = lasting @ prior, guess - self._fitted
        self._fitted = np.clip(self._fitted + share @ surprise, self._lowest, self._highest)
        self._covariance = lasting - share @ (this_move - covariance) @ share.T
        scatter_s = guess[LAG] - self._fitted[LAG]
        self._scatter_s2 += 0.1 * (
            scatter_s**2 + min(covariance[LAG, LAG], self._scatter_s2) - self._scatter_s2
        )
        if (misfit_mm := witnesses.seen_misfit_mm(left)) is not None:
            self.misfit_mm += 0.2 * (misfit_mm - self.misfit_mm)
        yield self._as_settings(self._fitted)


class _Witnesses:
    """What was seen of one episode, as differences from frame to frame, so that no offset matters."""

    def __init__(self, episode: _Episode) -> None:
        self._episode = episode
        self._times_s = [sample.time_s for sample in episode.samples]
        self._floor_mm = np.diff([sample.floor_mm for sample in episode.samples])
        self._larva_mm = np.array([sample.larva_mm for sample in episode.samples])
        # A controller that shapes the moves reports its own steps, which say nothing about the motors.
        reports = episode.reports if episode.moves[0][0].speed_mm_s == math.inf else []
        self._arrivals_s = [arrival_s for arrival_s, _ in reports]
        self._reported_mm = np.diff(np.array([place_mm for _, place_mm in reports], complex))
        on_floor = np.isfinite(self._floor_mm)
        by_larva = np.isfinite(self._jerks(self._larva_mm)) & ~on_floor[1:-1]
        self._used = (on_floor, by_larva, np.ones(len(self._reported_mm), bool))
        self._witness = np.repeat(range(3), [used.sum() for used in self._used])
        self.count = len(self._witness)

    def _jerks(self, path_mm: Points) -> Points:
        """Third differences, allowing for frames that were dropped."""
        times_s = np.array(self._times_s)
        for order in (1, 2, 3):
            path_mm = np.diff(path_mm) * (order / 60 / (times_s[order:] - times_s[:-order]))
        return path_mm

    def misfits(self, settings: StageSettings, report_lag_s: float) -> Points:
        """How far this model is from the floor, the larva and the reports, as one array in mm."""
        start_mm = self._episode.moves[0][1]
        model = StageEstimator(settings, start_mm.real, start_mm.imag)
        for move, _ in self._episode.moves:
            model.relayed(*move)
        path_mm = np.array([model.place_at(time_s) for time_s in self._times_s], complex)
        reported_mm = np.array([model.place_at(each - report_lag_s) for each in self._arrivals_s], complex)
        misfits = (
            np.diff(path_mm) - self._floor_mm,
            self._jerks(path_mm + self._larva_mm),
            np.diff(reported_mm) - self._reported_mm,
        )
        return np.concatenate([each[used] for each, used in zip(misfits, self._used, strict=True)])

    def weights(self, misfits_mm: Points) -> Floats:
        """Weigh each misfit: less for a witness that fits badly throughout, and for a lone outlier."""
        scales_mm, sizes_mm = np.array([_FLOOR_MM, _LARVA_MM, _REPORT_MM]), np.abs(misfits_mm)
        for witness in range(3):
            if len(own_mm := np.sort(sizes_mm[self._witness == witness])):
                scales_mm[witness] = max(scales_mm[witness], own_mm[3 * len(own_mm) // 4] / 1.5)
        return np.asarray(1 / (scales_mm[self._witness] ** 2 + sizes_mm**2 / 6))

    def seen_misfit_mm(self, misfits_mm: Points) -> float | None:
        """The root mean square misfit of the floor and the larva; None if neither was seen."""
        seen_mm = np.abs(misfits_mm[self._witness < 2])
        return float(np.sqrt(np.mean(seen_mm**2))) if len(seen_mm) else None

    def unexplained(self, misfits_mm: Points) -> float:
        """The share of the floor's motion that the model leaves unexplained."""
        moved_mm = np.abs(self._floor_mm[self._used[0]]).sum() + 10 * _FLOOR_MM
        return float(np.abs(misfits_mm[self._witness == 0]).sum() / moved_mm)
