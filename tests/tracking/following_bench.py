"""The follower in closed loop with the virtual gantry, whose model shares no code with it."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd

from drivers.clock import SimulatedClock
from drivers.virtual.gantry import VirtualGantry
from drivers.virtual.settings import VirtualSettings
from tracking.following.follower import Follower, MoveTo, Stop
from tracking.following.settings import FollowSettings, StageSettings
from tracking.following.stage import StageEstimator

HALF_FIELD_MM = 11.0
FIRST_HALF_ROWS = 105_000
NAN = math.nan


def follow(swim, rule="predictive", fps=60, noise_mm=0.01, flagged_s=(0, 0), **true_gantry):
    """`swim` is times, positions as x + iy, and unwrapped headings. No pose is given during `flagged_s`."""
    rng = np.random.default_rng(0)
    times_s = np.arange(swim[0][0], swim[0][-1], 1 / fps)
    heads = np.interp(times_s, swim[0], swim[1])
    noise = noise_mm * (rng.normal(size=len(heads)) + 1j * rng.normal(size=len(heads)))
    headings_deg = np.interp(times_s, swim[0], swim[2]) + rng.normal(size=len(heads))
    clock, start = SimulatedClock(), (float(heads[0].real), float(heads[0].imag))
    gantry = VirtualGantry(VirtualSettings(**true_gantry), clock, *start)
    estimator = StageEstimator(StageSettings(), *start)
    follower = Follower(FollowSettings(rule=rule), StageSettings(), 2 * HALF_FIELD_MM, 2 * HALF_FIELD_MM)
    rows = []
    for time_s, head, jitter, heading_deg in zip(
        *(a.tolist() for a in (times_s, heads, noise, headings_deg)), strict=True
    ):
        clock.sleep_until(time_s + rng.uniform(0.002, 0.005))
        while report := gantry.poll():
            estimator.reported(report.time_s, report.x_mm, report.y_mm)
        camera, stage = complex(*gantry.position_at(time_s)), estimator.state_at(time_s)
        error, believed = head - camera, complex(stage.x_mm, stage.y_mm)
        in_view = max(abs(error.real), abs(error.imag)) < HALF_FIELD_MM
        valid = in_view and not flagged_s[0] <= time_s < flagged_s[1]
        seen = believed + error + jitter if valid else complex(NAN, NAN)
        command = follower.step(clock.now_s(), time_s, seen.real, seen.imag, heading_deg, stage)
        if isinstance(command, MoveTo):
            gantry.move_to(command.x_mm, command.y_mm)
            estimator.commanded(clock.now_s(), command.x_mm, command.y_mm)
        elif isinstance(command, Stop):
            gantry.stop()
            estimator.stopped(clock.now_s())
        at_rest = abs(complex(*gantry.position_at(time_s + 0.001)) - camera) < 1e-9
        rows.append(
            (time_s, head, camera, abs(error), abs(believed - camera), in_view, at_rest, follower.mode)
        )
    names = "time_s", "head", "camera", "error_mm", "estimate_error_mm", "in_view", "at_rest", "mode"
    run = SimpleNamespace(**dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)))
    run.rms_mm = np.sqrt(np.mean(run.error_mm**2))
    return run


def read_real_swim(shared_data):
    columns = ["time_s", "x_mm", "y_mm", "heading_deg"]
    time_s, x_mm, y_mm, heading_deg = (
        pd.read_csv(shared_data / "swim" / "larva_700fps.csv.gz", usecols=columns)[columns]
        .dropna()
        .to_numpy()
        .T
    )
    return time_s, x_mm + 1j * y_mm, np.unwrap(heading_deg, period=360)
