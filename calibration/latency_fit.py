"""How long the projector takes to light the arena, as the camera sees it."""

import math

import numpy as np

from calibration.bench import Bench, Progress, rms
from calibration.results import CalibrationError, LatencyFit, Responses
from calibration.screen import SLOWEST_LATENCY_S, Screen

FLASHES = 24
AFTERMATH_S = 0.03
WORST_SCATTER_MS = 10.0


class ProjectionUnseen(CalibrationError):
    """The camera cannot see the projection, as is expected while it has its infrared filter."""


def measure_latency(bench: Bench, screen: Screen, progress: Progress) -> tuple[LatencyFit, Responses]:
    """Measure the projector's latency by filming switches between black and white.

    Each flash falls between two frames. Flashes at every phase of the frame narrow that down.
    """
    if bench.gantry is not None:
        bench.go_to(bench.centre_mm)
    if (levels := screen.levels()) is None:
        raise ProjectionUnseen(
            "The camera does not see the projection. Take off its infrared filter for this step, "
            "and check that the projector is on."
        )
    black, white = levels
    samples, brackets_ms, waits_ms = [], [], []
    for flash in range(FLASHES):
        progress(flash, FLASHES)
        rising = flash % 2 == 0
        screen.projector.canvas().fill(255 if rising else 0)
        bench.fresh_frame()
        frame = bench.next_frame()
        age_s = bench.clock.now_s() - frame.time_s
        seen = [(frame.time_s, screen.brightness(bench.binned(frame.pixels)))]
        bench.wait(flash / FLASHES / bench.format.fps)
        sent_s, number = bench.clock.now_s(), screen.projector.show()
        end_s = sent_s + SLOWEST_LATENCY_S + 2 / bench.format.fps
        while frame.time_s < end_s:
            frame = bench.next_frame()
            seen.append((frame.time_s, screen.brightness(bench.binned(frame.pixels))))
            if (seen[-1][1] > (black + white) / 2) == rising:
                end_s = min(end_s, frame.time_s + AFTERMATH_S)
        shown_s = screen.shown_s(number)
        times_s, grey = np.array(seen).T
        times_ms = 1000 * (times_s - shown_s)
        change = (grey - black if rising else white - grey) / (white - black)
        samples.append(np.column_stack([times_ms, change]))
        if first := int(np.argmax(change > 0.5)):
            brackets_ms.append(times_ms[first - 1 : first + 1])
            waits_ms.append(1000 * (age_s + shown_s - sent_s))
    if len(brackets_ms) < 0.8 * FLASHES:
        raise CalibrationError(
            f"The camera saw {len(brackets_ms)} of {FLASHES} flashes in time. Switch off the projector's "
            "picture processing (use its game mode), and expose for a whole turn of its colour wheel."
        )

    not_yet_ms, already_ms = np.array(brackets_ms).T
    open_ms = max(float(already_ms.min() - not_yet_ms.max()), 0.0)  # the stretch that no frame fell in
    latency_ms = float(not_yet_ms.max() + open_ms / 2 if open_ms else np.mean(brackets_ms))
    scatter_ms = rms(latency_ms - np.clip(latency_ms, not_yet_ms, already_ms))
    if scatter_ms > WORST_SCATTER_MS:
        raise CalibrationError(
            f"The latency varies by {scatter_ms:.0f} ms from flash to flash. "
            "Switch off the projector's picture processing (use its game mode), and close other programs."
        )
    fit = LatencyFit(
        latency_ms=max(latency_ms, 0.0),
        round_trip_ms=max(latency_ms, 0.0) + float(np.mean(waits_ms)),
        residual=math.hypot(scatter_ms, open_ms / 2),
    )
    times_ms, change = np.vstack(samples).T
    curve = np.array([times_ms.min(), latency_ms, latency_ms, times_ms.max()]), np.array([0.0, 0, 1, 1])
    return fit, Responses("share of the change", times_ms, change, None, [curve])
