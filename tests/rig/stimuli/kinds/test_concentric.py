"""The concentric stimulus, read back at places in the arena."""

import numpy as np

from rig.stimuli import Concentric
from tests.rig.stimuli.scenes import X_MM, Y_MM, draw


def test_rings_drift_inwards():
    wave = np.cos(2 * np.pi * (np.hypot(X_MM - 4, Y_MM) + 10 * 0.2) / 10)
    clear_of_edges = np.abs(wave) > 0.1
    assert (draw(Concentric(x_mm=4), time_s=0.2) == (wave > 0))[clear_of_edges].all()
