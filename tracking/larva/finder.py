"""Finds the larvae in a part of the frame, whatever they look like, with the network."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.larva import network
from tracking.larva.anatomy import LARGEST_SIZE, SMALLEST_SIZE
from tracking.larva.close_up import close_up
from tracking.larva.network import CELL_MM, STRIDE, run_checker, run_finder
from tracking.larva.patches import Box, Frame
from tracking.larva.search import Seed

FOUND, SURE = 0.5, 0.9  # the score needed to take up a new larva, and to stop looking for a better
_LEAST_MARK, _LEAST_SCORE = 0.04, 0.05  # before and after the check
_FINDER_SHARE = 0.35
_AIMLESS = 0.5
_HOPELESS_LOGIT = -3.5
_MIRRORING = np.where(np.isin(range(network.OUTPUTS), (network.OFFSET_Y, network.FORWARD_Y)), -1.0, 1.0)
_ONE_HEAD_MM = 0.45  # marks this near each other are of one head
_LEAST_CELLS = 4


class Candidate(NamedTuple):
    """What may be a larva, with a score from 0 to 1."""

    seed: Seed
    score: float
    aim: float = 1.0  # how sure its direction is, from 0 to 1


def find_larvae(frame: Frame, box: Box) -> list[Candidate]:
    """Every head in this box that may be a larva's, best first. A head needs 3 mm of the box around it."""
    marks = mark_heads(frame, box)
    # Where the finder cannot tell which way a likely head faces, the checker tries the other three.
    marks += [
        mark._replace(seed=mark.seed._replace(forward=mark.seed.forward * turn))
        for mark in marks
        if mark.score > FOUND and mark.aim < _AIMLESS
        for turn in (1j, -1, -1j)
    ]
    checked = [_check(frame, mark) for mark in marks]
    found: list[Candidate] = []
    for each in sorted(checked, key=lambda each: -each.score):
        if each.score > _LEAST_SCORE and all(
            abs(each.seed.centre - other.seed.centre) > _ONE_HEAD_MM for other in found
        ):
            found.append(each)
    return found


def _check(frame: Frame, mark: Candidate) -> Candidate:
    """A mark, as it is after the checker has looked at it closely."""
    seed = mark.seed
    if (inputs := close_up(frame, seed)) is None:
        return mark._replace(score=0.0)
    outputs = run_checker(inputs).astype(np.float64)
    # Its mirror image gives a second opinion, and cancels any leaning of the direction to one side.
    if outputs[network.HEAD_LOGIT] > _HOPELESS_LOGIT:
        outputs = (outputs + run_checker(np.ascontiguousarray(inputs[:, ::-1])) * _MIRRORING) / 2
    # The two err on different things, so their mean is better than either.
    logit = (1 - _FINDER_SHARE) * outputs[network.HEAD_LOGIT] + _FINDER_SHARE * _logit(mark.score)
    offset = complex(outputs[network.OFFSET_X], outputs[network.OFFSET_Y])
    turn = complex(outputs[network.FORWARD_X], outputs[network.FORWARD_Y]) or 1e-9 + 0j
    centre = seed.centre + seed.forward * seed.size * offset
    size = _possible(seed.size * math.exp(outputs[network.LOG_SIZE]))
    seed = Seed(centre, seed.forward * turn / abs(turn), size, seed.polarity)
    return Candidate(seed, 0.5 + 0.5 * math.tanh(logit / 2), min(abs(turn), 1.0))


def _logit(score: float) -> float:
    return math.log(score / (1.0 - score + 1e-6))


def _possible(size: float) -> float:
    return min(max(size, SMALLEST_SIZE), LARGEST_SIZE)


def mark_heads(frame: Frame, box: Box) -> list[Candidate]:
    """Whatever the finder takes for a head in this box, however faintly, before it is checked."""
    bin_px = max(int(CELL_MM / frame.mm_per_px), 1)
    patch = frame.patch(box, bin_px, 1.0, row_step=max(bin_px // 3, 1))
    if patch is None or min(patch.cells.shape) * patch.cell_mm < _LEAST_CELLS * CELL_MM:
        return []
    scale = patch.cell_mm / CELL_MM
    grey = cv2.resize(patch.cells, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    outputs = run_finder(np.asarray(grey, np.float32))
    rows, columns = np.nonzero(outputs[network.HEAD_LOGIT] > _logit(_LEAST_MARK))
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
        size = _possible(math.exp(mean[network.LOG_SIZE]))
        polarity = math.copysign(1.0, mean[network.BRIGHT_LOGIT])
        seed = Seed(complex(places @ weights), forward / abs(forward), size, polarity)
        found.append(Candidate(seed, float(score), min(abs(forward), 1.0)))
        scores[apart_mm < _ONE_HEAD_MM] = 0.0
    return found
