"""The tracker under a flat field. Only the patches that it looks at are corrected, never the whole frame."""

import numpy as np

from calibration.results import FlatFit
from tracking.larva import LarvaTracker
from tracking.larva.patches import Frame, Image


class FlatTracker(LarvaTracker):
    """A larva tracker that divides each patch by the flat field before using it."""

    def __init__(self, mm_per_px: float, flat: FlatFit) -> None:
        super().__init__(mm_per_px)
        gain = 1 / np.array(flat.light)
        nodes_px = (np.arange(gain.shape[1]) + 0.5) * flat.width_px / gain.shape[1] - 0.5
        # Each row of nodes is spread over the frame's columns once, and not for every patch.
        self._gain = np.array([np.interp(range(flat.width_px), nodes_px, row) for row in gain], np.float32)
        self._nodes_per_px = len(gain) / flat.height_px

    def frame_of(self, image: Image) -> Frame:
        """Wrap an image so that every patch cut from it is flat-field corrected."""
        return Frame(image, self.mm_per_px, (self._gain, self._nodes_per_px, complex(*self.corner_px)))
