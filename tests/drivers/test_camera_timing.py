"""Device stamps mapped to the host's clock, against known truth."""

import numpy as np
import pytest

from drivers.cameras.notices import Notices
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes
from drivers.clock import SimulatedClock

FPS, EXPOSURE_S, TRANSFER_S = 60, 0.002, 0.004


def follow(device_rate, count):
    """A host that wakes late, and stalls for 0.2 s every 10 s. One frame in 100 never comes."""
    rng, notices = np.random.default_rng(0), Notices(SimulatedClock())
    timeline = Timeline(FPS, ExposureTimes(1000 * EXPOSURE_S, 1000 * TRANSFER_S), notices, "the setting")
    free_s, steps, errors_ms = 0.0, [], []
    for number in (number for number in range(count) if number % 100 != 99):
        opened_s = 0.1 + number / FPS
        arrival_s = opened_s + EXPOSURE_S + TRANSFER_S
        by_s = max(free_s, arrival_s) + rng.exponential(0.001)
        placed, time_s = timeline.place(1, 5000 + opened_s * device_rate, min(free_s, arrival_s), by_s)
        free_s = by_s + (0.2 if number % 600 == 300 else 0.002)
        steps.append(placed - number)
        errors_ms.append(1000 * (time_s - opened_s - EXPOSURE_S / 2))
    return np.array(steps), np.array(errors_ms), notices.take()


@pytest.mark.parametrize("drift_ppm", [-150, 0, 150])
def test_stamps_stay_within_half_a_millisecond_through_drift_and_stalls(drift_ppm):
    misnumbered, errors_ms, notices = follow(1 + drift_ppm * 1e-6, 10 * 60 * FPS)
    assert not misnumbered.any() and not notices
    assert np.abs(errors_ms[FPS:]).max() < 0.5


@pytest.mark.parametrize("device_rate", [1 / 8, 8, 0])
def test_stamps_at_the_wrong_rate_are_said_and_given_up(device_rate):
    _, errors_ms, notices = follow(device_rate, 250)
    assert len(notices) == 1 and "Check the setting" in notices[0].text
    assert np.median(np.abs(errors_ms[FPS:])) < 2
