"""Finds a lattice of rings in a frame, at any scale.

Only the direction of edges is used, so a wall may be dark, bright, or the few faint lines of clear plastic.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.lanes.lattice import Points, grow_lattice

Edges = NDArray[np.complex64]  # at each pixel, twice the direction across its edge; up to 1 long

_LEAST_PITCH_PX, _PITCH_STEP = 20.0, 1.15
_CELLS_A_PITCH = 20
_INNER, _OUTER = 0.24, 0.52  # the radii between which walls are sought, in pitches
_LEAST_RING = 0.15
_SEEDS = 4
_FEWEST_RINGS = 3


class Rings(NamedTuple):
    """Rings that lie on one lattice."""

    sites: Points
    centres: Points  # to about a twentieth of the pitch


def edges_of(grey: NDArray[np.float32]) -> Edges:
    """The edges in a picture. A faint one counts nearly as much as a strong one, if it is above the noise."""
    smooth = cv2.GaussianBlur(grey, (0, 0), 0.8)
    slope = cv2.Scharr(smooth, cv2.CV_32F, 1, 0) + 1j * cv2.Scharr(smooth, cv2.CV_32F, 0, 1)
    steepness = np.abs(slope)
    some = steepness[::3, ::3]
    noise, strong = np.percentile(some[some > 0], [30, 97]) if some.any() else (1.0, 1.0)
    faint = min(max(4 * noise, 0.05 * strong), strong)
    return np.asarray(slope**2 / (steepness**2 + np.float32(faint**2)), np.complex64)


def as_channels(edges: Edges) -> NDArray[np.float32]:
    """The same memory as a picture of two channels, for OpenCV."""
    return np.ascontiguousarray(edges, np.complex64).view(np.float32).reshape(*edges.shape, 2)


def as_edges(channels: NDArray[Any]) -> Edges:
    """The reverse of `as_channels`."""
    return channels.view(np.complex64)[..., 0]


def find_rings(edges: Edges) -> list[Rings]:
    """Every lattice of rings or squares that the edges suggest, the likeliest first."""
    found: list[tuple[float, Rings]] = []
    scales = math.log(max(edges.shape) / 1.8 / _LEAST_PITCH_PX, _PITCH_STEP)
    for pitch_px in _LEAST_PITCH_PX * _PITCH_STEP ** np.arange(scales):
        points, scores = _rings(edges, pitch_px)
        unused = np.ones(len(points), bool)
        for _ in range(_SEEDS):
            if (pair := _best_pair(points, scores * unused, pitch_px)) is None:
                break
            sites, members = grow_lattice(points, *pair)
            unused[members] = False
            # By the length of wall, so that a few large wells can beat many chance specks.
            worth = pitch_px * float((scores[members] ** 2).sum())
            if len(members) >= _FEWEST_RINGS:
                found.append((worth, Rings(sites, points[members])))
    return [rings for _, rings in sorted(found, key=lambda each: -each[0])]


def _best_pair(points: Points, scores: NDArray[Any], pitch_px: float) -> tuple[int, int] | None:
    top = np.argsort(-scores)[:100]
    apart = np.abs(points[top, None] - points[top]) / pitch_px
    worth = np.outer(scores[top], scores[top]) * ((apart > 0.85) & (apart < 1.25))
    if not worth.any():
        return None
    first, second = np.unravel_index(worth.argmax(), worth.shape)
    return int(top[first]), int(top[second])


def _rings(edges: Edges, pitch_px: float) -> tuple[Points, NDArray[np.float32]]:
    """The centres of whatever rings suit this pitch, with the share of their edges that run around them."""
    height, width = edges.shape
    size = [max(round(side * _CELLS_A_PITCH / pitch_px), 1) for side in (width, height)]
    cells = cv2.resize(as_channels(edges), size, interpolation=cv2.INTER_AREA)
    band, outwards = _kernels()

    def summed(values: NDArray[Any], kernel: NDArray[Any]) -> NDArray[Any]:
        return cv2.filter2D(values, -1, kernel, borderType=cv2.BORDER_CONSTANT)

    def circling_by(weights: NDArray[Any] | float) -> NDArray[Any]:
        around = weights * band * outwards**2
        return np.asarray(summed(cells[..., 0], around.real) + summed(cells[..., 1], around.imag))

    straight = np.abs(as_edges(summed(cells, band)))  # the two walls of a lane are no ring
    total = summed(np.abs(as_edges(cells)), band)
    # Nor is the corner of a larger square, whose walls are all to one side.
    lopsided = np.hypot(*(circling_by(weights) for weights in (outwards.real, outwards.imag)))
    ring = circling_by(1.0) - 0.7 * straight - 0.7 * lopsided
    score = cv2.GaussianBlur(ring / (total + 0.2 * total.mean() + 1e-6), (0, 0), 0.8)
    highest = cv2.dilate(score, np.ones((_CELLS_A_PITCH // 2 + 1,) * 2, np.uint8))
    rows, columns = np.nonzero((score == highest) & (score > _LEAST_RING))
    points = (columns + 0.5) * width / size[0] - 0.5 + 1j * ((rows + 0.5) * height / size[1] - 0.5)
    return points, score[rows, columns]


@cache
def _kernels() -> tuple[NDArray[np.float32], Edges]:
    axis = np.arange(-(reach := math.ceil(_OUTER * _CELLS_A_PITCH)), reach + 1)
    offsets = axis + 1j * axis[:, None]
    radii = np.abs(offsets)
    band = np.clip(np.minimum(radii - _INNER * _CELLS_A_PITCH, _OUTER * _CELLS_A_PITCH - radii) + 0.5, 0, 1)
    band /= band.sum()
    return band.astype(np.float32), np.exp(1j * np.angle(offsets)).astype(np.complex64)
