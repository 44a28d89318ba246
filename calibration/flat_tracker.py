"""The tracker under a flat field. Only the patches that it looks at are corrected, never the whole frame."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from calibration.results import FlatFit
from tracking.larva import LarvaTracker
from tracking.larva.patches import Box, Frame, Image, Patch

Grid = NDArray[np.float32]


class FlatTracker(LarvaTracker):
    """A larva tracker that divides each patch by the flat field before using it."""

    def __init__(self, mm_per_px: float, flat: FlatFit) -> None:
        super().__init__(mm_per_px)
        self.corner_px = (0, 0)  # of the images in the whole frame, if they are crops
        gain = 1 / np.array(flat.light)
        nodes_px = (np.arange(gain.shape[1]) + 0.5) * flat.width_px / gain.shape[1] - 0.5
        # Each row of nodes is spread over the frame's columns once, and not for every patch.
        self._gain = np.array([np.interp(range(flat.width_px), nodes_px, row) for row in gain], np.float32)
        self._nodes_per_px = len(gain) / flat.height_px
        self.flatten(Patch(np.ones((3, 3), np.float32), 0j, self.mm_per_px))

    def flatten(self, patch: Patch) -> None:
        """Divide the patch's cells, in place, by the flat field at their place in the whole frame."""
        first_px, (left_px, top_px) = patch.origin / self.mm_per_px, self.corner_px
        step_px = round(patch.cell_mm / self.mm_per_px)
        top = (first_px.imag + top_px + 0.5) * self._nodes_per_px - 0.5
        _multiply(
            patch.cells,
            self._gain,
            round(first_px.real) + left_px,
            step_px,
            top,
            step_px * self._nodes_per_px,
        )

    def frame_of(self, image: Image) -> Frame:
        """Wrap an image so that every patch cut from it is flat-field corrected."""
        return _FlatFrame(image, self)


class _FlatFrame(Frame):
    def __init__(self, image: Image, tracker: FlatTracker) -> None:
        super().__init__(image, tracker.mm_per_px)
        self._tracker = tracker

    def patch(self, box: Box, bin_px: int, polarity: float, row_step: int = 1) -> Patch | None:
        """Cut a patch as `Frame.patch` does, and correct it for the flat field."""
        if (patch := super().patch(box, bin_px, polarity, row_step)) is not None:
            self._tracker.flatten(patch)
        return patch


@njit(cache=True, nogil=True, fastmath=True)
def _multiply(cells: Grid, gain: Grid, left_px: int, step_px: int, top: float, step_down: float) -> None:
    """Multiply `cells` in place by the gain, interpolated between its rows.

    `top` and `step_down` are counted in those rows.
    """
    rows, columns = cells.shape
    upper, rise = np.empty(columns, np.float32), np.empty(columns, np.float32)
    read_node = -1
    for row in range(rows):
        y = min(max(top + row * step_down, 0.0), gain.shape[0] - 1.001)
        node = int(y)
        if node != read_node:
            read_node = node
            for column in range(columns):
                x_px = np.uint32(min(left_px + column * step_px, gain.shape[1] - 1))
                upper[column] = gain[node, x_px]
                rise[column] = gain[node + 1, x_px] - upper[column]
        down, line = np.float32(y - node), cells[row]
        for column in range(columns):
            line[column] *= upper[column] + down * rise[column]
