"""Embeds bouts in a plane, and divides the plane where bouts are sparse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from openTSNE import TSNE
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import watershed

from models.bout_types.vectors import Floats, Integers

GRID = 200
EARLY_STEPS, LATE_STEPS, REPORT_STEPS = 250, 500, 25
# Basins are distinct classes if the density between them falls under this share of the lower peak.
VALLEY_SHARE = 0.4
MIN_CLASS_BOUTS = 8
MIN_CLASS_SHARE = 0.002


class Basins(NamedTuple):
    """The embedded bouts, their density on a grid, and the watershed basin of each cell and each bout."""

    points: Floats  # (bouts, 2), in cells of the grid
    density: Floats  # (GRID, GRID)
    grid: Integers  # each cell's basin; -1 far from any bout
    of_bout: Integers


def embed(vectors: Floats, seed: int, on_step: Callable[[int, int], None]) -> Floats:
    """Embed the vectors in a plane by t-SNE, as (bouts, 2). `on_step` gets the steps done and in all."""
    done = 0

    def report(*_: object) -> None:
        nonlocal done
        done += REPORT_STEPS
        on_step(done, EARLY_STEPS + LATE_STEPS)

    # One thread and exact neighbours, so that a seed gives the same map again.
    tsne = TSNE(
        perplexity=float(np.clip(len(vectors) / 30, 10, 30)),
        early_exaggeration_iter=EARLY_STEPS,
        n_iter=LATE_STEPS,
        exaggeration=1.5,  # widens the gaps between classes, and leaves fewer within them
        neighbors="exact",
        n_jobs=1,
        random_state=seed,
        callbacks=report,
        callbacks_every_iters=REPORT_STEPS,
    )
    return np.array(tsne.fit(vectors))


def find_basins(embedding: Floats) -> Basins:
    """Divide the embedding into one basin for each peak of its blurred density: more than the classes."""
    centred = embedding - (embedding.min(axis=0) + embedding.max(axis=0)) / 2
    points = GRID * (0.5 + 0.45 * centred / np.abs(centred).max())
    cells = tuple(points.astype(int).T)
    counts = np.zeros((GRID, GRID))
    np.add.at(counts, cells, 1)
    # t-SNE has no scale of its own, so the blur is set by how far a bout is from its neighbours.
    neighbours = round(np.sqrt(len(points)) / 3)
    blur = max(1.0, float(np.median(KDTree(points).query(points, [neighbours + 1])[0])))
    density = ndimage.gaussian_filter(counts, blur, mode="constant")
    inhabited = ndimage.distance_transform_edt(counts == 0) <= 2.5 * blur
    grid = watershed(-density, connectivity=2, mask=inhabited)
    kept, of_bout = np.unique(grid[cells], return_inverse=True)
    numbers = np.full(grid.max() + 1, -1)
    numbers[kept] = np.arange(len(kept))
    return Basins(points, density, numbers[grid], of_bout)


def join_basins(basins: Basins, names: list[str], classes: int | None = None) -> Integers:
    """Each basin's class, numbered from the largest.

    Basins of one name are one class. Those named "" join a neighbour across the shallowest valley first,
    until only deep valleys are left, or only as many classes as were asked for.
    """
    sizes = np.bincount(basins.of_bout).astype(float)
    count, least = len(sizes), max(MIN_CLASS_BOUTS, MIN_CLASS_SHARE * sizes.sum())
    peaks = np.array(ndimage.maximum(basins.density, basins.grid, np.arange(count)))
    passes = _passes(basins, count)
    centres = np.array([basins.points[basins.of_bout == basin].mean(axis=0) for basin in range(count)])
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2)
    owners, named = np.arange(count), np.array([bool(name) for name in names])

    def join(kept: int, lost: int) -> None:
        owners[owners == lost] = kept
        sizes[kept] += sizes[lost]
        named[kept] |= named[lost]
        peaks[kept] = max(peaks[kept], peaks[lost])
        passes[kept] = passes[:, kept] = np.maximum(passes[kept], passes[lost])
        gaps[kept] = gaps[:, kept] = np.minimum(gaps[kept], gaps[lost])

    for basin, name in enumerate(names):
        if name and names.index(name) != basin:
            join(names.index(name), basin)
    while len(left := np.unique(owners)) > 1:
        pairs = np.ix_(left, left)
        # Islands have no pass between them, and there the nearest comes first.
        closeness = passes[pairs] / np.minimum.outer(peaks[left], peaks[left]) - 1e-6 * gaps[pairs]
        np.fill_diagonal(closeness, -np.inf)
        if (small := sizes[left] < least).any():
            closeness[~small] = -np.inf
        else:
            closeness[named[left]] = -np.inf
            if len(left) <= classes if classes else closeness.max() < VALLEY_SHARE:
                break
        lost, kept = np.unravel_index(closeness.argmax(), closeness.shape)
        join(int(left[kept]), int(left[lost]))
    ranks = np.empty(count, np.int64)
    ranks[left[np.argsort(-sizes[left], kind="stable")]] = np.arange(len(left))
    return ranks[owners]


def _passes(basins: Basins, count: int) -> Floats:
    """The highest density on the border of each pair of basins."""
    passes = np.zeros((count, count))
    for grid, density in ((basins.grid, basins.density), (basins.grid.T, basins.density.T)):
        both = (grid[1:] >= 0) & (grid[:-1] >= 0)
        np.maximum.at(passes, (grid[1:][both], grid[:-1][both]), np.minimum(density[1:], density[:-1])[both])
    return np.maximum(passes, passes.T)
