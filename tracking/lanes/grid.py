"""Finds the wells of a multi-well plate: which places of the lattice hold one, and where its wall is."""

import cmath
import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking.lanes.lattice import Lattice, Points, fit_lattice
from tracking.lanes.rings import Edges, Rings, as_channels, as_edges, edges_of, find_rings
from tracking.lanes.settings import Lane

_WORKING_PX = 800  # the picture's longer side, at most
_CELLS = 64  # across one pitch, in the tile that is cut around each well
_AXIS = np.arange(-40, 41) / _CELLS
_TILE = _AXIS + 1j * _AXIS[:, None]
_SQUARE_RADII = np.maximum(np.abs(_TILE.real), np.abs(_TILE.imag))
_BEARINGS_DEG = np.degrees(np.angle(_TILE))
_SIDES = (_BEARINGS_DEG + 45) // 90 % 4
_LEAST_LIKENESS = 0.45  # to the typical well: of all wells, for there to be a grid
_PRESENT, _PLAIN = 0.5, 0.55  # shares of the usual likeness: for a row to exist, and a well to be sure
_LATTICES_TRIED, _FEWEST_WELLS = 8, 3
_LEAST_SAMENESS = 0.7  # of the two halves of a chequerboard
_LEAST_IN_VIEW = 0.45  # of a well's wall, for it to be judged
_FAINTEST_WALL = 0.4  # of the strongest ring
_WIDEST = 0.45  # a wall's distance from the centre, in pitches. Any ring beyond is the outside of the well
_WATER = 0.41  # as far out, in pitches, a well must be in view. Beyond may be the plastic of its wall
_WEAKEST_SIDE = 0.3  # of the mean well's wall, against its strongest side


class Grid(NamedTuple):
    """The wells in a frame."""

    wells: list[Lane]  # the whole ones, in reading order
    sites: Points  # of each, as column + i row from the top left
    columns: int  # with those that the picture cuts
    rows: int
    pitch_px: float
    cut: list[complex]  # the centres of the wells that the picture cuts
    unclear: list[int]  # the wells that look unlike the rest, and were placed by the grid alone


def find_grid(image: NDArray[Any]) -> Grid | None:
    """The grid of round or square wells in a frame, whatever its pixel size; None if it shows none."""
    shrink = max(max(image.shape) / _WORKING_PX, 1.0)
    size = [round(side / shrink) for side in image.shape[::-1]]
    if min(size) < 32:
        return None
    grey = np.asarray(cv2.resize(image.astype(np.float32), size, interpolation=cv2.INTER_AREA), np.float32)
    edges, picture = edges_of(grey), _picture(grey)
    scale = complex(image.shape[1] / size[0], image.shape[0] / size[1])
    grids = (_grid(edges, picture, rings, scale) for rings in find_rings(edges)[:_LATTICES_TRIED])
    return next(filter(None, grids), None)


def _grid(edges: Edges, picture: NDArray[np.float32], rings: Rings, scale: complex) -> Grid | None:
    """The wells on the lattice of these rings, if they are wells. `scale` leads to the frame's pixels."""
    lattice = _centred(edges, fit_lattice(*rings), rings.sites)
    if _is_chequered(_tiles(edges, lattice, rings.sites), rings.sites):
        return None
    sites, likeness = _block(edges, picture, lattice, rings.sites)
    plain = sites[likeness > _PRESENT]
    if len(plain) < _FEWEST_WELLS:
        return None
    lattice = _centred(edges, lattice, plain)
    typical = _tiles(edges, lattice, plain).mean(axis=0)
    is_round, radius = _wall(typical)
    if not _is_walled_in(typical, is_round):
        return None
    corner = complex(sites.real.min(), sites.imag.min())
    depths = _depths(picture, lattice.at(sites[:, None] + _rim(is_round, min(radius - 0.01, _WATER))))
    whole = depths.min(axis=1) >= 0
    if not whole.any():
        return None
    in_frame = fit_lattice(sites, _rescaled(lattice.at(sites), scale))
    extent = complex(sites[-1] - corner)
    return Grid(
        [_well(in_frame, site, is_round, radius) for site in sites[whole]],
        sites[whole] - corner,
        round(extent.real) + 1,
        round(extent.imag) + 1,
        in_frame.pitch,
        in_frame.at(sites[~whole & (depths.max(axis=1) > 0)]).tolist(),
        np.flatnonzero(~(likeness[whole] > _PLAIN)).tolist(),
    )


def _picture(grey: NDArray[np.float32]) -> NDArray[np.float32]:
    """The corners of what was filmed: the frame, less any even margin that an editor has put around it."""
    height, width = grey.shape
    fill = np.sort(grey[[0, 0, -1, -1], [0, -1, 0, -1]])[1]
    even = (np.abs(grey - fill) <= 0.004 * np.ptp(grey)).astype(np.uint8)
    filmed = 1 - cv2.morphologyEx(even, cv2.MORPH_OPEN, np.ones((7, 7), np.uint8))
    if filmed.any():
        hull = cv2.convexHull(cv2.findNonZero(filmed)).astype(np.float32)
        if filmed.sum() > 0.95 * cv2.contourArea(hull):
            return hull
    return np.array([(0, 0), (width - 1, 0), (width - 1, height - 1), (0, height - 1)], np.float32)


def _depths(picture: NDArray[np.float32], points: Points) -> NDArray[np.float64]:
    """How far inside the picture each point lies."""
    corners = picture.reshape(-1, 2) @ np.array([1, 1j])
    sides = np.roll(corners, -1) - corners
    inwards = ((points[..., None] - corners) * (sides / np.abs(sides)).conj()).imag
    return np.asarray(inwards.min(axis=-1))


def _tiles(edges: Edges, lattice: Lattice, sites: Points) -> Edges:
    """The edges around each site, turned and scaled to the lattice's axes."""
    tiles, channels = [], as_channels(edges)
    if (fineness := lattice.pitch / _CELLS) > 1.3:
        channels = np.asarray(cv2.GaussianBlur(channels, (0, 0), 0.45 * fineness), np.float32)
    for centre, across, down in zip(lattice.at(sites), *lattice.steps(sites), strict=True):
        columns = np.array([across / _CELLS, down / _CELLS, centre + _AXIS[0] * (across + down)])
        matrix, flags = np.array([columns.real, columns.imag]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        tile = as_edges(cv2.warpAffine(channels, matrix, _TILE.shape, flags=flags))
        tiles.append(tile * cmath.rect(1, -2 * cmath.phase(across - 1j * down)))
    return np.array(tiles, np.complex64)


def _centred(edges: Edges, lattice: Lattice, sites: Points) -> Lattice:
    """The lattice through the points about which each well is symmetric."""
    margin, shifts = 14, []
    inner = slice(margin // 2, -margin // 2)
    band = (_SQUARE_RADII < 0.5) & (np.abs(_TILE) > 0.2)
    for tile in _tiles(edges, lattice, sites):
        turned = as_channels((tile * band)[::-1, ::-1][inner, inner])
        match = cv2.matchTemplate(as_channels(np.pad(tile, margin // 2)), turned, cv2.TM_CCORR)
        # Parallax gives the floor and the rim a peak each, and the larva swims between the two.
        weights = np.maximum(match - 0.75 * match.max(), 0) + 1e-9
        axis = np.arange(-margin, margin + 1) / _CELLS / 2
        shifts.append((weights * (axis + 1j * axis[:, None])).sum() / weights.sum())
    return fit_lattice(sites, lattice.at(sites + np.array(shifts)))


def _is_chequered(tiles: Edges, sites: Points) -> bool:
    """Whether every other ring is unlike its neighbours, as the gaps between round wells are."""
    is_odd = (sites.real + sites.imag) % 2 == 1
    if min(is_odd.sum(), (~is_odd).sum()) < 5:
        return False
    odd, even = (tiles[each].mean(axis=0)[np.abs(_TILE) < 0.5] for each in (is_odd, ~is_odd))
    return bool(
        2 * np.vdot(odd, even).real < _LEAST_SAMENESS * (np.vdot(odd, odd) + np.vdot(even, even)).real
    )


def _block(
    edges: Edges, picture: NDArray[np.float32], lattice: Lattice, rings: Points
) -> tuple[Points, NDArray[np.float64]]:
    """The rectangle of sites that hold wells, in reading order, and how like a well each looks.

    A usual well has a likeness of 1, and one that is out of view NaN.
    """
    columns, rows = (np.arange(axis.min() - 2, axis.max() + 3) for axis in (rings.real, rings.imag))
    sites = (columns + 1j * rows[:, None]).ravel()
    sides = _likeness(edges, picture, lattice, sites, rings)
    # By its worst side: the gap between a row of wells and the plate's frame has walls on the others.
    worst = np.fmin.reduce(sides, axis=1)
    known = worst[np.isin(sites, rings) & np.isfinite(worst)]
    if len(known) < _FEWEST_WELLS or (usual := np.median(known)) < _LEAST_LIKENESS:
        return sites[:0], worst[:0]
    likeness = (worst / usual).reshape(len(rows), len(columns))
    # The rectangle with the most evidence for it. Of equals the smallest wins, so none reaches out of view.
    sums = np.pad(np.nan_to_num(likeness - _PRESENT, nan=-1e-6).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    strips = sums[None] - sums[:, None]
    worth = np.triu(strips[..., None, :] - strips[..., None]) * np.tri(len(sums)).T[..., None, None]
    top, bottom, left, right = np.unravel_index(worth.argmax(), worth.shape)
    block = np.s_[top:bottom, left:right]
    chosen = np.arange(len(sites)).reshape(likeness.shape)[block].ravel()
    return sites[chosen], np.ma.masked_invalid(sides[chosen]).mean(axis=1).filled(np.nan) / usual


def _likeness(
    edges: Edges, picture: NDArray[np.float32], lattice: Lattice, sites: Points, rings: Points
) -> NDArray[np.float64]:
    """How well each of a site's four sides agrees with the mean ring's, from -1 to 1; NaN if out of view."""
    every = np.s_[::4, ::4]
    band = ((np.abs(_TILE) > 0.2) & (_SQUARE_RADII < 0.49) & (np.abs(_TILE) < 0.52))[every]
    sides = _SIDES[every][band][:, None] == np.arange(4)

    def coarse(tile: Edges) -> Edges:
        """Blurred, to allow for parallax."""
        return as_edges(cv2.GaussianBlur(as_channels(tile), (0, 0), 3.0))[every][band]

    likeness = np.full((len(sites), 4), np.nan)
    in_view = _depths(picture, lattice.at(sites[:, None] + _TILE[every][band])) > 2
    # A sliver of a well cannot be told from the plate's frame.
    if (judged := in_view.mean(axis=1) >= _LEAST_IN_VIEW).any():
        seen = in_view[judged]
        expected = seen * coarse(_tiles(edges, lattice, rings).mean(axis=0))
        tiles = seen * np.array([coarse(tile) for tile in _tiles(edges, lattice, sites[judged])])
        power, own = np.abs(expected) ** 2 @ sides, np.abs(tiles) ** 2 @ sides
        agreement = (tiles * expected.conj()).real @ sides / np.sqrt(power * (own + 0.1 * power) + 1e-12)
        likeness[judged] = np.where(seen.astype(float) @ sides > 0.3 * sides.sum(axis=0), agreement, np.nan)
    return likeness


def _profile(tile: Edges, is_round: bool, where: NDArray[np.bool_]) -> NDArray[np.float64]:
    """How strongly a tile's edges follow a circle, or a square, at each distance from the centre."""
    if is_round:
        radii, along = np.abs(_TILE), (tile * np.exp(-2j * np.angle(_TILE))).real
    else:
        radii, along = _SQUARE_RADII, np.where(np.abs(_TILE.real) > np.abs(_TILE.imag), tile.real, -tile.real)
    rings = np.rint(radii[where] * _CELLS).astype(int)
    means = np.bincount(rings, along[where]) / np.maximum(np.bincount(rings), 1)
    return np.where(np.arange(len(means)) > 0.2 * _CELLS, means, 0)[: _CELLS // 2 + 1]


def _wall(tile: Edges) -> tuple[bool, float]:
    """Whether the mean well is round, and how far its wall is from its centre, in pitches."""
    off_diagonal_deg = np.abs(_BEARINGS_DEG % 90 - 45)
    # On the axes the two shapes agree, and a square's corners are rounded.
    telling = (off_diagonal_deg > 8) & (off_diagonal_deg < 30)
    is_round = bool(_profile(tile, True, telling).max() >= _profile(tile, False, telling).max())
    strength = _profile(tile, is_round, np.ones_like(telling))
    # The floor's edge is often the plainest ring, but larvae lie beyond it, over the meniscus.
    walls = np.flatnonzero(strength[: round(_WIDEST * _CELLS) + 2] >= _FAINTEST_WALL * strength.max())
    return is_round, min(float(walls[-1] - 1) / _CELLS, _WIDEST) if len(walls) else _WIDEST


def _is_walled_in(tile: Edges, is_round: bool) -> bool:
    """Whether the mean well has a wall on every side, as a stretch of a lane has not."""
    sides = [_profile(tile, is_round, side == _SIDES).max() for side in range(4)]
    return bool(min(sides) > _WEAKEST_SIDE * max(sides))


def _rim(is_round: bool, radius: float) -> Points:
    around = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
    return np.asarray(radius * around / (1 if is_round else np.maximum(abs(around.real), abs(around.imag))))


def _rescaled(points: Points, scale: complex) -> Points:
    return (points.real + 0.5) * scale.real - 0.5 + 1j * ((points.imag + 0.5) * scale.imag - 0.5)


def _well(lattice: Lattice, site: complex, is_round: bool, radius: float) -> Lane:
    sites = np.array([site])
    centre, across, down = (complex(each[0]) for each in (lattice.at(sites), *lattice.steps(sites)))
    length, width = 2 * radius * abs(across), 2 * radius * abs(down)
    if is_round:  # under a tilt it is an ellipse: hold all of it, but keep off the neighbours
        length = width = min(max(length, width), 0.98 * min(abs(across), abs(down)))
    return Lane(
        x_px=round(centre.real, 1),
        y_px=round(centre.imag, 1),
        length_px=round(length, 1),
        width_px=round(width, 1),
        angle_deg=0.0 if is_round else round(-math.degrees(cmath.phase(across - 1j * down)), 2),
        round=is_round,
    )
