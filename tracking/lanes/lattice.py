"""A square lattice as a camera sees it: turned, tilted and bent by the lens.

A site is column + i row, in whole numbers. A point is x + iy in pixels.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

_SCATTER = 0.03  # of a well's measured centre, in pitches
_BENDING = 0.1  # the share by which tilt, or the lens, may move the outermost wells
_CAPTURE = 0.2  # how far from its site a point may lie, in pitches
_STEPS = np.array([1, 1j, -1, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


class Lattice(NamedTuple):
    """A smooth map from sites to points."""

    middle: complex  # the site around which `terms` hold
    terms: Points

    def at(self, sites: Points) -> Points:
        """The points of these sites, which need not be whole."""
        return np.asarray(_powers(sites - self.middle) @ self.terms)

    def steps(self, sites: Points) -> tuple[Points, Points]:
        """The way to the next column and to the next row, at each site."""
        return self.at(sites + 0.5) - self.at(sites - 0.5), self.at(sites + 0.5j) - self.at(sites - 0.5j)

    @property
    def pitch(self) -> float:
        """The distance between neighbours at its middle."""
        return float(abs(self.terms[1]))


def fit_lattice(sites: Points, points: Points) -> Lattice:
    """The lattice through two or more points. It bends only as far as they demand, and ignores strays."""
    middle = complex(sites.mean())
    powers, reach = _powers(sites - middle), max(float(np.abs(sites - middle).max()), 2.0)
    stiffness = np.diag(_SCATTER / _BENDING * np.array([0, 0, 1, reach, reach, reach, reach**2])) ** 2
    weights = np.ones(len(sites))
    for _ in range(3):
        weighted = powers.conj().T * weights
        terms = np.linalg.solve(weighted @ powers + stiffness, weighted @ points)
        weights = 1 / (1 + np.abs((powers @ terms - points) / (2 * _SCATTER * terms[1])) ** 2)
    return Lattice(middle, np.asarray(terms, np.complex128))


def grow_lattice(points: Points, first: int, second: int) -> tuple[Points, NDArray[np.intp]]:
    """Spread a lattice from two neighbouring points over all that fit it: their sites, and which they are.

    Its rows run within 45 degrees of left to right.
    """
    quarters = round(cmath.phase(points[second] - points[first]) / (math.pi / 2))
    sites, members = np.array([0, 1j ** (quarters % 4)]), np.array([first, second])
    while True:
        lattice = fit_lattice(sites, points[members])
        border = np.setdiff1d(sites[:, None] + _STEPS, sites)
        apart = np.abs(lattice.at(border)[:, None] - points)
        apart[:, members] = np.inf
        if not (fits := apart.min(axis=1) < _CAPTURE * lattice.pitch).any():
            return sites, members
        sites, members = np.append(sites, border[fits]), np.append(members, apart.argmin(axis=1)[fits])


def sites_of(points: Points) -> Points | None:
    """The site of each point, counted from the first row and column; None unless all lie on one lattice."""
    if len(points) < 2:
        return None
    apart = np.abs(points[:, None] - points) + np.diag(np.full(len(points), np.inf))
    first = int(np.argsort(apart.min(axis=1))[(len(points) - 1) // 2])
    if apart[first].min() == 0:
        return None
    sites, members = grow_lattice(points, first, int(apart[first].argmin()))
    if sorted(members) != list(range(len(points))):
        return None
    return sites[np.argsort(members)] - complex(sites.real.min(), sites.imag.min())


def _powers(w: Points) -> Points:
    mirrored = w.conj()
    return np.stack([np.ones_like(w), w, mirrored, w * w, w * mirrored, mirrored**2, w * w * mirrored], -1)
