"""Simulated instruments that record a run's pulse train on clocks of their own."""

import itertools

import numpy as np

from rig.clocks.edges import Edges
from rig.clocks.pulse_code import pulse_edges


def train(seed, seconds):
    edges = itertools.takewhile(lambda edge: edge[0] < seconds, pulse_edges(str(seed)))
    return Edges(*map(np.array, zip(*edges, strict=True)))


def clock(drift_ppm=100, start_s=1234.5, wander_ppm=0, jumps=()):
    """The instrument's time at each time of the run. Its drift wanders with a period of 20 minutes."""

    def read(times_s):
        wander_s = wander_ppm * 1e-6 * 1200 / (2 * np.pi) * np.sin(2 * np.pi * times_s / 1200)
        jumped_s = sum(by_s * (times_s > at_s) for at_s, by_s in jumps)
        return start_s + times_s * (1 + drift_ppm * 1e-6) + wander_s + jumped_s

    return read


def over_usb(times_s, rng):
    """When a pin really changes: within a USB frame and a turn of the firmware's loop, or seldom later."""
    count = len(times_s)
    late_s = (rng.random(count) < 0.02) * rng.exponential(0.008, count)
    return times_s + rng.uniform(-5e-4, 5e-4, count) + rng.uniform(-1e-3, 1e-3, count) + late_s


def logged(times, rng, missed=0.05, spurious=0.0, rate_hz=None):
    """The instrument's table of them. With a rate, each is at the sample nearest to it."""
    extra = rng.uniform(times[0], times[-1], round(spurious * len(times)))
    times = np.sort(np.append(times[rng.random(len(times)) >= missed], extra))
    return np.round(times * rate_hz) / rate_hz if rate_hz else times


def sampled(edges, read, rate_hz, from_s, to_s):
    """The line's level at each of the instrument's samples, and the instrument's time of the first."""
    times = np.arange(read(from_s), read(to_s), 1 / rate_hz)
    return (np.searchsorted(read(edges.times), times) % 2).astype(float), times[0]
