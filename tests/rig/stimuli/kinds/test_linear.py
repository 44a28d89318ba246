"""The linear stimulus, read back at places in the arena."""

import numpy as np

from rig.stimuli import Linear
from tests.rig.stimuli.scenes import X_MM, Y_MM, draw


def test_stripes_drift_along_their_angle():
    stripes = Linear(angle_deg=30, period_mm=12, speed_mm_s=5, waveform="sine", dark=0.2, light=0.8)
    along_mm = X_MM * np.cos(np.pi / 6) + Y_MM * np.sin(np.pi / 6)
    expected = 0.5 + 0.3 * np.cos(2 * np.pi * (along_mm - 5 * 0.7) / 12)
    np.testing.assert_allclose(draw(stripes, time_s=0.7), expected, atol=0.006)
