"""The tracker under a flat field. Only the patches that it looks at are corrected, never the whole frame."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from calibration.results import FlatFit
from tracking.larva import LarvaTracker
from tracking.larva.patches import Box, Frame, Patch
from tracking.larva.sighting import Sighting

Grid = NDArray[np.float32]


class FlatTracker(LarvaTracker):
    def __init__(self, mm_per_px: float, flat: FlatFit) -> None:
        super().__init__(mm_per_px)
        self.corner_px = (0, 0)  # of the images in the whole frame, if they are crops
        self._gain = 1 / np.array(flat.light, np.float32)
        self._nodes_per_px = (self._gain.shape[1] / flat.width_px, self._gain.shape[0] / flat.height_px)
        self.flatten(Patch(np.ones((3, 3), np.float32), 0j, 1.0))

    def flatten(self, patch: Patch) -> None:
        across, down = self._nodes_per_px
        first_px, step_px = patch.origin / self.mm_per_px, patch.cell_mm / self.mm_per_px
        left = (first_px.real + self.corner_px[0] + 0.5) * across - 0.5
        top = (first_px.imag + self.corner_px[1] + 0.5) * down - 0.5
        _multiply(patch.cells, self._gain, left, top, step_px * across, step_px * down)

    def _locate(self, frame: Frame) -> Sighting | None:
        return super()._locate(_FlatFrame(frame, self))


class _FlatFrame(Frame):
    def __init__(self, frame: Frame, tracker: FlatTracker) -> None:
        vars(self).update(vars(frame))
        self._tracker = tracker

    def patch(self, box: Box, bin_px: int, polarity: float, row_step: int = 1) -> Patch | None:
        if (patch := super().patch(box, bin_px, polarity, row_step)) is not None:
            self._tracker.flatten(patch)
        return patch


@njit(cache=True, nogil=True, fastmath=True)
def _multiply(cells: Grid, gain: Grid, left: float, top: float, step_x: float, step_y: float) -> None:
    """By the gain, read between its nodes. Places and steps are counted in nodes."""
    rows, columns = cells.shape
    upper, lower = np.empty(columns, np.float32), np.empty(columns, np.float32)
    spread_node = -1
    for row in range(rows):
        y = min(max(top + row * step_y, 0.0), gain.shape[0] - 1.001)
        node = int(y)
        if node != spread_node:
            spread_node = node
            for column in range(columns):
                x = min(max(left + column * step_x, 0.0), gain.shape[1] - 1.001)
                at, share = int(x), x - int(x)
                upper[column] = gain[node, at] + share * (gain[node, at + 1] - gain[node, at])
                lower[column] = gain[node + 1, at] + share * (gain[node + 1, at + 1] - gain[node + 1, at])
        down, line = np.float32(y - node), cells[row]
        for column in range(columns):
            line[column] *= upper[column] + down * (lower[column] - upper[column])
