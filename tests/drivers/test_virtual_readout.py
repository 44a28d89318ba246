"""The virtual sensor's read-out, against its formula in double precision."""

import numpy as np
import pytest
from scipy import stats

from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from drivers.virtual.readout import FULL_LIGHT, GRAIN_STARTS, Levels, grain_bank, read_row

WIDTH = 5003


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("noise_grey", [0.0, 2.0, 29.9, 30.0, 500.0])
@pytest.mark.parametrize(("brightness_grey", "gain"), [(255.0, 1.0), (120.0, 0.6)])
def test_a_row_is_its_light_with_noise_rounded_and_clipped(dtype, noise_grey, brightness_grey, gain):
    rng, white = np.random.default_rng(0), np.iinfo(dtype).max
    grain, light = grain_bank(WIDTH, rng), np.linspace(0, FULL_LIGHT, WIDTH).astype(np.int16)
    pixels, starts = np.zeros((2, WIDTH), dtype), (np.uint64(5), np.uint64(GRAIN_STARTS - 1))
    read_row(pixels, 1, light, gain, grain, starts, Levels(brightness_grey, noise_grey))

    sigma = np.sqrt(2) * grain[:GRAIN_STARTS].std()
    noise = sum(grain[int(start) :][:WIDTH] / sigma for start in starts)
    share = gain * light / FULL_LIGHT
    wanted = np.clip(brightness_grey * share + noise_grey * (1 + share) / 2 * noise, 0, 255)
    errors_grey = pixels[1] * (255 / white) - wanted
    assert np.abs(errors_grey).max() < 0.55 * 255 / white + 0.005 * noise_grey
    assert abs(errors_grey.mean()) < 0.02 and not pixels[0].any()


def empty_field(clock):
    settings = VirtualSettings(dust_per_mm2=0, prey_per_mm2=0, vignetting=0, noise_grey=10)
    beast = VirtualBeast(settings, clock, FrameFormat(400, 300, 60), stage_at=lambda time_s: (100, 100))
    beast.camera.start()
    return beast.camera


def test_noise_is_gaussian_and_no_stretch_of_it_recurs():
    pixels = empty_field(SimulatedClock()).grab(1).pixels
    assert pixels.std() == pytest.approx(10, rel=0.02)
    assert abs(stats.kurtosis(pixels, axis=None)) < 0.1
    stretches = np.lib.stride_tricks.sliding_window_view(pixels, 16, axis=1).reshape(-1, 16)
    assert len(np.unique(stretches, axis=0)) > 0.99 * len(stretches)


def test_a_frame_has_the_same_noise_whichever_were_dropped():
    steady, late = empty_field(SimulatedClock()), empty_field(clock := SimulatedClock())
    clock.sleep_until(0.5)
    after_a_gap = late.grab(1)
    frames = [steady.grab(1).pixels.copy() for _ in range(after_a_gap.number + 1)]
    assert len(frames) > 5 and np.array_equal(frames[-1], after_a_gap.pixels)
