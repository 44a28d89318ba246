"""The gantry's delay, acceleration and speed: the follower's own model, fitted to filmed steps.

Servo smoothing shows as delay and in the residual. Grbl and ClearCore shape the moves themselves, so there
the set speed stands. So does the controller's acceleration, unless the motors manage less than 70% of it.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from calibration.bench import POLL_S, SETTLING_S, Bench, Progress, rms
from calibration.camera_fit import NO_TEXTURE
from calibration.camera_map import CameraMap
from calibration.results import CalibrationError, GantryFit, Responses
from calibration.texture import Matcher
from calibration.warp import Floats
from tracking.following.axis import Trajectory

STEP_SHARES = (0.15, 0.45, 1.0)  # of the longest
LONGEST_STEP_SHARE, LONGEST_STEP_MM = 0.33, 10.0  # of the field, and at most
FRAMES_A_STEP = 14
# Reports are timed far less well than frames. They are there for the top speed, which no short step reaches.
REPORT_WEIGHT = 0.03
WORST_RESIDUAL_MM = 0.25
# Motors with this share of their controller's acceleration only smooth its moves, and do not fall behind.
KEEPS_UP_SHARE = 0.7
SCALES = (0.01, 0.01, 0.3, 0.3)  # of the two delays, and the logarithms of acceleration and speed


class Command(NamedTuple):
    """One move sent to the controller during a step. Time and travel count from the step's start."""

    time_s: float
    travel_mm: float
    acceleration_mm_s2: float = math.inf  # finite where the controller shapes the move
    speed_mm_s: float = math.inf


class Response(NamedTuple):
    """How far the gantry had travelled along one step at each sampled time, and the commands it was sent."""

    length_mm: float
    times_s: Floats  # since the command
    travel_mm: Floats
    commands: list[Command]

    def errors_mm(self, delay_s: float, acceleration_mm_s2: float, speed_mm_s: float) -> Floats:
        """The measured travel minus that of a gantry with this delay and these limits, at `times_s`."""
        model = Trajectory(0.0)
        for command in self.commands:
            acceleration = min(command.acceleration_mm_s2, acceleration_mm_s2)
            speed = command.speed_mm_s if command.speed_mm_s < math.inf else speed_mm_s
            model.move(command.time_s + delay_s, command.travel_mm, acceleration, speed)
        return self.travel_mm - [model.at(time_s)[0] for time_s in self.times_s.tolist()]


def measure_gantry(bench: Bench, camera: CameraMap, progress: Progress) -> tuple[GantryFit, Responses]:
    """Fit the gantry's delay, acceleration and speed to short filmed steps and long reported ones."""
    field_mm = min(camera.width_px, camera.height_px) * camera.mm_per_px
    longest_mm = min(LONGEST_STEP_SHARE * field_mm, LONGEST_STEP_MM, bench.room_mm)
    directions = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)], float)
    total = len(directions) * (len(STEP_SHARES) + 1)
    progress(0, total)
    matcher = Matcher(bench)
    filmed: list[Response] = []
    reported = []
    for share, direction in itertools.product(STEP_SHARES, directions):
        progress(len(filmed), total)
        filmed.append(_film_step(bench, matcher, camera, share * longest_mm * direction, len(filmed) / 12))
    for index, direction in enumerate(directions):
        progress(len(filmed) + index, total)
        start_mm = bench.go_to(bench.centre_mm - bench.room_mm * direction)
        bench.wait(0.023 * index)
        sent_s = bench.send(bench.centre_mm + bench.room_mm * direction)
        while not bench.has_settled():
            bench.wait(0.01)
        reports = np.array([(each.time_s - sent_s, each.x_mm, each.y_mm) for each in bench.reports])
        travel_mm = (reports[:, 1:] - start_mm) @ direction
        commands = _commands(bench, sent_s, start_mm)
        reported.append(Response(float(travel_mm[-1]), reports[:, 0], travel_mm, commands))
    bench.go_to(bench.centre_mm)
    return _fit(filmed, reported)


def _film_step(bench: Bench, matcher: Matcher, camera: CameraMap, step_mm: Floats, phase: float) -> Response:
    """Make one step, and measure the travel in its frames.

    `phase` places the command between two frames, so that the steps together sample every instant.
    """
    start_mm = bench.go_to(bench.centre_mm - step_mm / 2)
    start = bench.still()
    bench.wait(phase / bench.format.fps)
    sent_s = bench.send(start_mm + step_mm)
    # Work on frames now could keep the system from passing the command on, which would count as delay.
    bench.wait(POLL_S)
    times_s, images = [-1.0], [start]
    while not bench.has_settled():
        frame = bench.next_frame()
        if frame.time_s - sent_s > times_s[-1] + max(0.004, times_s[-1] / 50):
            times_s.append(frame.time_s - sent_s)
            images.append(bench.binned(frame.pixels))

    moved_mm = bench.position_mm - start_mm
    length_mm = float(np.linalg.norm(moved_mm))
    whole_px = np.subtract(camera.to_pixels(0.0, 0.0), camera.to_pixels(*moved_mm.tolist())) / bench.bin_px
    before, samples = matcher.spectrum(start), []
    # Most of the wait to settle shows nothing new.
    telling = max(int(np.searchsorted(times_s, times_s[-1] - 0.8 * SETTLING_S)), 1)
    for index in sorted({*np.linspace(1, telling, FRAMES_A_STEP).round().astype(int), len(images) - 1}):
        after = matcher.spectrum(images[index])
        shift_px = matcher.shift_px(before, after, (-0.05 * whole_px, 1.15 * whole_px), 2.5)
        if shift_px is not None:
            samples.append((times_s[index], length_mm * (shift_px @ whole_px) / (whole_px @ whole_px)))
    seen_s, travel_mm = np.array(samples, float).reshape(-1, 2).T
    return Response(length_mm, seen_s, travel_mm, _commands(bench, sent_s, start_mm))


def _commands(bench: Bench, sent_s: float, start_mm: Floats) -> list[Command]:
    """What the controller was told for the move that has just ended, along its one axis."""
    moved_mm = bench.position_mm - start_mm
    axis = int(np.argmax(np.abs(moved_mm)))
    relayed = [
        Command(move.time_s - sent_s, abs(move.target_mm - start_mm[axis]), *move[3:])
        for move in bench.take_moves()
        if move.axis == axis and move.target_mm is not None
    ]
    return relayed or [Command(0.0, abs(moved_mm[axis]))]


def _errors_mm(steps: list[Response], delay_s: float, logs: Floats) -> Floats:
    return np.concatenate([step.errors_mm(delay_s, *np.exp(logs).tolist()) for step in steps])


def _solve(filmed: list[Response], reported: list[Response], onset_s: float, least_mm_s2: float) -> Floats:
    """The delay, the lag of reports, and the logarithms of acceleration and speed."""
    # A controller that shapes the moves reports its own steps, which say nothing about the motors.
    weight = 0.0 if reported[0].commands[0].speed_mm_s < math.inf else REPORT_WEIGHT

    def misfit(guess: Floats) -> Floats:
        by_report = weight * _errors_mm(reported, guess[1], guess[2:])
        return np.concatenate([_errors_mm(filmed, guess[0], guess[2:]), by_report])

    slow_mm_s = reported[0].length_mm / max(reported[0].times_s[-1], 0.01)
    bounds = ([0, -1, math.log(least_mm_s2), -2], [1, 2, math.log(1e6), math.log(1e5)])
    starts = ([onset_s / 2, onset_s, math.log(each), math.log(slow_mm_s)] for each in (30, 300, 3000))
    solutions = (
        least_squares(
            misfit, np.clip(start, *bounds), bounds=bounds, x_scale=SCALES, loss="soft_l1", f_scale=0.03
        )
        for start in starts
    )
    return min(solutions, key=lambda solution: solution.cost).x


def _fit(filmed: list[Response], reported: list[Response]) -> tuple[GantryFit, Responses]:
    shares = np.concatenate([step.travel_mm / step.length_mm for step in filmed])
    times_s = np.concatenate([step.times_s for step in filmed])
    under_way = (shares > 0.05) & (shares < 0.95)
    ends = [step.travel_mm[-1] / step.length_mm for step in filmed if len(step.times_s)]
    if len(ends) < len(filmed) / 2 or abs(np.median(ends) - 1) > 0.05:
        raise CalibrationError(
            "The picture does not shift as far as the gantry says it moved. "
            f"Run the step `camera` first. {NO_TEXTURE}"
        )
    if under_way.sum() < len(filmed):
        raise CalibrationError(
            f"Only {under_way.sum()} frames could be placed while the gantry moved. "
            f"Shorten camera.exposure_ms against blur, or raise camera.fps. {NO_TEXTURE}"
        )

    onset_s = max(float(np.percentile(times_s[under_way], 5)), 0.002)
    best = _solve(filmed, reported, onset_s, 1.0)
    shaped_mm_s2 = min(step.commands[0].acceleration_mm_s2 for step in filmed)
    if math.exp(best[2]) > KEEPS_UP_SHARE * shaped_mm_s2:
        best = _solve(filmed, reported, onset_s, min(shaped_mm_s2, 9e5))
    delay_s, (acceleration_mm_s2, speed_mm_s) = float(best[0]), np.exp(best[2:]).tolist()

    misses_mm = _errors_mm(filmed, delay_s, best[2:])
    # A few frames may have been matched on the larva.
    kept = np.abs(misses_mm) <= max(3 * np.percentile(np.abs(misses_mm[under_way]), 80), 0.05)
    residual_mm = rms(misses_mm[kept & under_way])
    if residual_mm > WORST_RESIDUAL_MM:
        raise CalibrationError(
            f"The gantry strays {residual_mm:.2f} mm from any steady delay and acceleration. Give both "
            "axes the same acceleration, lessen the servos' smoothing, and close other programs."
        )
    is_shaped = shaped_mm_s2 < math.inf
    as_reported = np.array([math.inf, 0.0]) if is_shaped else best[2:]
    reported_s = minimize_scalar(
        lambda lag_s: np.abs(_errors_mm(reported, lag_s, as_reported)).sum(),
        bounds=(delay_s, delay_s + 1),
        method="bounded",
    ).x
    reached = not is_shaped and speed_mm_s**2 / acceleration_mm_s2 < 0.8 * reported[0].length_mm
    fit = GantryFit(
        delay_ms=1000 * delay_s,
        acceleration_mm_s2=min(acceleration_mm_s2, shaped_mm_s2),
        speed_mm_s=speed_mm_s if reached else None,
        report_delay_ms=1000 * float(reported_s - delay_s),
        residual=residual_mm,
    )
    fine_s = np.linspace(0, times_s.max(), 300)
    curves = [
        (1000 * fine_s, -_errors_mm([step._replace(times_s=fine_s, travel_mm=0 * fine_s)], delay_s, best[2:]))
        for step in filmed[::4]
    ]
    travel_mm = np.concatenate([step.travel_mm for step in filmed])
    return fit, Responses("travel (mm)", 1000 * times_s, travel_mm, misses_mm, curves)
