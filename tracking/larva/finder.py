"""Finds the larvae in a part of the frame, whatever they look like, with the network."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.larva import network
from tracking.larva.anatomy import LARGEST_SIZE, SMALLEST_SIZE
from tracking.larva.network import CELL_MM, STRIDE, run_network
from tracking.larva.patches import Box, Frame
from tracking.larva.search import Seed

FOUND, SURE = 0.5, 0.9  # the score needed to take up a new larva, and to stop looking for a better
_LEAST_LOGIT = -2.2  # a score of 0.1
_ONE_HEAD_MM = 0.45  # marks this near each other are of one head
_LEAST_CELLS = 4


class Candidate(NamedTuple):
    """What may be a larva, with a score from 0 to 1."""

    seed: Seed
    score: float
    aim: float = 1.0  # how sure its direction is, from 0 to 1


def find_larvae(frame: Frame, box: Box) -> list[Candidate]:
    """Every head in this box that may be a larva's, best first. A head needs 3 mm of the box around it."""
    bin_px = max(int(CELL_MM / frame.mm_per_px), 1)
    patch = frame.patch(box, bin_px, 1.0, row_step=max(bin_px // 3, 1))
    if patch is None or min(patch.cells.shape) * patch.cell_mm < _LEAST_CELLS * CELL_MM:
        return []
    scale = patch.cell_mm / CELL_MM
    grey = cv2.resize(patch.cells, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    outputs = run_network(np.asarray(grey, np.float32))
    rows, columns = np.nonzero(outputs[network.HEAD_LOGIT] > _LEAST_LOGIT)
    marks = outputs[:, rows, columns].astype(np.float64)
    cells = columns + marks[network.OFFSET_X] + 1j * (rows + marks[network.OFFSET_Y])
    corner = patch.origin - (0.5 + 0.5j) * patch.cell_mm
    return _heads(marks, corner + (cells + 0.5 + 0.5j) * (STRIDE * CELL_MM))


def _heads(marks: NDArray[np.float64], places: NDArray[np.complex128]) -> list[Candidate]:
    """One candidate for each cluster of the output's cells that point at the same place."""
    scores = 1 / (1 + np.exp(-marks[network.HEAD_LOGIT]))
    found = []
    while len(scores) and (score := scores.max()) > 0:
        apart_mm = np.abs(places - places[scores.argmax()])
        weights = scores**2 * (apart_mm < 0.5 * _ONE_HEAD_MM)
        weights /= weights.sum()
        mean = (marks @ weights).tolist()
        forward = complex(mean[network.FORWARD_X], mean[network.FORWARD_Y]) or 1e-9 + 0j
        size = min(max(math.exp(mean[network.LOG_SIZE]), SMALLEST_SIZE), LARGEST_SIZE)
        polarity = math.copysign(1.0, mean[network.BRIGHT_LOGIT])
        seed = Seed(complex(places @ weights), forward / abs(forward), size, polarity)
        found.append(Candidate(seed, float(score), min(abs(forward), 1.0)))
        scores[apart_mm < _ONE_HEAD_MM] = 0.0
    return found
