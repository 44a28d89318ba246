"""Two small convolutional networks: the finder marks heads, and the checker looks closely at each.

`scripts/train_finder.py` and `scripts/train_checker.py` make their files.
"""

import threading
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from tracking.larva.numerics import Grid

FINDER, CHECKER = (Path(__file__).with_name(name) for name in ("finder.onnx", "checker.onnx"))
CELL_MM = 0.1  # of its input
STRIDE = 4  # input cells to an output cell
# The output's channels. The offset is from the output cell's centre to between the eyes, in output cells.
HEAD_LOGIT, OFFSET_X, OFFSET_Y, FORWARD_X, FORWARD_Y, LOG_SIZE, BRIGHT_LOGIT = range(7)
OUTPUTS = 7

_LEVEL_CELLS, _SPREAD_CELLS = (17, 17), (33, 33)
_SIDE_STEP = 16  # input sides are padded to multiples of this, so that there are few shapes
_TILE, _MARGIN = 320, 40  # of a large input, in cells, which bounds the memory
_LOCK = threading.Lock()  # one of OpenCV's networks serves one caller at a time


def to_inputs(grey: Grid) -> Grid:
    """The two input channels for cells of `CELL_MM`: each cell's contrast, on two scales.

    One is against the contrast all around and one against the light, so neither depends on the exposure.
    """
    level = cv2.blur(cv2.blur(grey, _LEVEL_CELLS), _LEVEL_CELLS)
    contrast = grey - level
    spread = cv2.blur(np.abs(contrast), _SPREAD_CELLS)
    light = np.abs(level) + 3 * spread + 8
    return np.arcsinh(np.stack([contrast / (spread + 0.02 * light), 5 * contrast / light]))


def run_finder(grey: Grid) -> Grid:
    """The finder's outputs, (OUTPUTS, rows / STRIDE, columns / STRIDE), for cells of `CELL_MM`."""
    inputs = to_inputs(grey)
    outputs = np.empty((OUTPUTS, *(-(-side // STRIDE) for side in grey.shape)), np.float32)
    for top in range(0, grey.shape[0], _TILE):
        for left in range(0, grey.shape[1], _TILE):
            above, before = min(top, _MARGIN), min(left, _MARGIN)
            tile = inputs[:, top - above : top + _TILE + _MARGIN, left - before : left + _TILE + _MARGIN]
            part = outputs[
                :, top // STRIDE : (top + _TILE) // STRIDE, left // STRIDE : (left + _TILE) // STRIDE
            ]
            found = _forward(tile)[:, above // STRIDE :, before // STRIDE :]
            part[:] = found[:, : part.shape[1], : part.shape[2]]
    return outputs


def _forward(inputs: Grid) -> Grid:
    channels, rows, columns = inputs.shape
    padded = np.zeros((1, channels, rows + -rows % _SIDE_STEP, columns + -columns % _SIDE_STEP), np.float32)
    padded[0, :, :rows, :columns] = inputs
    return _run(FINDER, padded)


def run_checker(inputs: Grid) -> Grid:
    """The checker's outputs, (OUTPUTS,), for the inputs of one close-up. Each corrects the finder's."""
    return _run(CHECKER, inputs[None])


def _run(weights: Path, inputs: Grid) -> Grid:
    with _LOCK:
        network = _network_for(weights, inputs.shape)
        network.setInput(inputs)
        return np.array(network.forward()[0])


@lru_cache(maxsize=12)
def _network_for(weights: Path, shape: tuple[int, ...]) -> cv2.dnn.Net:
    """One for each shape of input, since a network takes longer to change its shape than to run."""
    # From bytes, as OpenCV on Windows cannot open a path with accents.
    return cv2.dnn.readNetFromONNX(np.frombuffer(weights.read_bytes(), np.uint8))
