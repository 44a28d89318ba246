"""Features: each turns a History into a (width, bouts) array, with 0 for what is not known."""

import functools
from collections.abc import Callable

import msgspec
import numpy as np

from models.renewal.history import (
    AREA_MM2,
    FORWARD_MM,
    FORWARD_MM_S,
    LEFT_MM,
    LEFT_MM_S,
    Floats,
    History,
    Integers,
)

TYPE_FEATURES = ("previous_type", "type_2_back")
OWN_INTERVAL = "interval"
SCALARS: dict[str, Callable[[History], Floats]] = {
    OWN_INTERVAL: lambda history: history.intervals_s[0],
    "previous_interval": lambda history: history.intervals_s[1],
    "interval_2_back": lambda history: history.intervals_s[2],
    "interval_3_back": lambda history: history.intervals_s[3],
    "hunt_dwell": lambda history: history.hunt_dwell,
    "explore_dwell": lambda history: history.explore_dwell,
    "time_in_tank": lambda history: history.in_tank_s,
}
# What each object adds to its bin. Sideways speed counts away from the midline, so a mirror keeps its sign.
PREY_FEATURES: dict[str, Callable[[Floats], Floats]] = {
    "prey_position": lambda objects: np.ones(len(objects)),
    "prey_size": lambda objects: objects[:, AREA_MM2],
    "prey_forward_velocity": lambda objects: objects[:, FORWARD_MM_S],
    "prey_outward_velocity": lambda objects: objects[:, LEFT_MM_S] * np.sign(objects[:, LEFT_MM]),
}
BASIS_SIZES = (3, 6, 10)
PREY_GRIDS = ((2, 4), (3, 8), (4, 12))  # rings and sectors
_KNOTS = 101


class Bias(msgspec.Struct, frozen=True, tag="bias"):
    """The constant feature, whose weights are a GLM's intercepts."""

    name: str = "bias"

    @property
    def width(self) -> int:
        """The number of rows in its encoding: 1."""
        return 1

    def encode(self, history: History) -> Floats:
        """Ones, (1, bouts)."""
        return np.ones((1, len(history)))

    def mirror(self, type_mirror: Integers) -> Integers:
        """Where each of its rows goes when left and right are swapped."""
        return np.arange(1)


class OneHot(msgspec.Struct, frozen=True, tag="one-hot"):
    """The type of the last bout or of the one before, with a row for each type."""

    name: str
    width: int

    def __post_init__(self) -> None:
        if self.name not in TYPE_FEATURES:
            raise ValueError(f"There is no feature {self.name}")

    def encode(self, history: History) -> Floats:
        """1 in the row of the earlier bout's type, (types, bouts); all 0 where that is unknown."""
        types = history.types_before[TYPE_FEATURES.index(self.name)]
        return (types == np.arange(self.width)[:, None]).astype(np.float64)

    def mirror(self, type_mirror: Integers) -> Integers:
        """Where each row goes when left and right are swapped: to its type's mirror image."""
        return type_mirror


class Basis(msgspec.Struct, frozen=True, tag="basis"):
    """Smooth functions of a number's rank among the training bouts, less their means there."""

    name: str
    knots: list[float]
    ranks: list[float]  # of the knots, 0 to 1
    means: list[float]

    def __post_init__(self) -> None:
        if self.name not in SCALARS or len(self.knots) != len(self.ranks) or not self.knots or self.width < 2:
            raise ValueError(f"The feature {self.name} is unknown or incomplete")

    @classmethod
    def of(cls, name: str, history: History, size: int) -> "Basis | None":
        """Build `size` functions of the named number from these bouts; None if it never varies."""
        values = SCALARS[name](history)
        # Rounding makes ties of intervals that differ by floating-point error alone.
        values = np.sort(values[np.isfinite(values)].round(6))
        if not len(values) or values[0] == values[-1]:
            return None
        knots = np.unique(np.quantile(values, np.linspace(0, 1, _KNOTS), method="nearest"))
        middles = np.searchsorted(values, knots) + np.searchsorted(values, knots, "right")
        ranks = (middles - middles[0]) / (middles[-1] - middles[0])
        means = _radial_basis(np.interp(values, knots, ranks), size).mean(axis=1)
        return cls(name, knots.tolist(), ranks.tolist(), means.tolist())

    @property
    def width(self) -> int:
        """The number of basis functions."""
        return len(self.means)

    def at(self, values: Floats) -> Floats:
        """The centred basis functions at these values, (width, values); 0 for NaN."""
        encoded = _radial_basis(np.interp(values, self.knots, self.ranks), self.width)
        return np.where(np.isnan(values), 0.0, encoded - np.array(self.means)[:, None])

    def encode(self, history: History) -> Floats:
        """The basis functions at each bout's value of the number, (width, bouts)."""
        return self.at(SCALARS[self.name](history))

    def mirror(self, type_mirror: Integers) -> Integers:
        """Where each row goes when left and right are swapped: it stays in place."""
        return np.arange(self.width)


class PreyMap(msgspec.Struct, frozen=True, tag="prey"):
    """A density in polar bins: ring by ring outwards, each from behind the fish, round by its right."""

    name: str
    rings: int
    sectors: int
    radius_mm: float
    means: list[float]
    scale: float  # gives the training bouts' maps a mean squared length of 1

    def __post_init__(self) -> None:
        sound = self.rings > 0 and len(self.means) == self.width > 0 and min(self.radius_mm, self.scale) > 0
        if self.name not in PREY_FEATURES or not sound:
            raise ValueError(f"The feature {self.name} is unknown or incomplete")

    @classmethod
    def of(cls, name: str, history: History, rings: int, sectors: int) -> "PreyMap | None":
        """Build the named map, with its radius and scaling from these bouts; None if it never varies."""
        distances_mm = np.hypot(*history.surveys.objects[:, [FORWARD_MM, LEFT_MM]].T)
        if not (radius_mm := float(distances_mm[np.isfinite(distances_mm)].max(initial=0))):
            return None
        raw = cls(name, rings, sectors, radius_mm * (1 + 1e-9), [0.0] * (rings * sectors), 1.0)
        maps = raw.encode(history)[:, history.surveys.made]
        if not np.ptp(maps, axis=1).any():
            return None
        means = maps.mean(axis=1)
        means = (means + means[raw.mirror(np.arange(0))]) / 2
        scale = float(np.sqrt(np.square(maps - means[:, None]).sum(axis=0).mean()))
        return msgspec.structs.replace(raw, means=means.tolist(), scale=scale)

    @property
    def width(self) -> int:
        """The number of polar bins."""
        return self.rings * self.sectors

    def encode(self, history: History) -> Floats:
        """Each bout's centred, scaled map, (width, bouts); 0 for a bout with no survey."""
        made, bouts, objects = history.surveys
        rings = np.hypot(objects[:, FORWARD_MM], objects[:, LEFT_MM]) * (self.rings / self.radius_mm)
        inside = rings < self.rings
        objects, ring = objects[inside], rings[inside].astype(np.int64)
        turns = np.arctan2(objects[:, LEFT_MM], objects[:, FORWARD_MM]) / (2 * np.pi) + 0.5
        sector = np.minimum((turns * self.sectors).astype(np.int64), self.sectors - 1)
        area_mm2 = np.pi * (2 * ring + 1) * (self.radius_mm / self.rings) ** 2 / self.sectors
        amounts = np.nan_to_num(PREY_FEATURES[self.name](objects), posinf=0, neginf=0) / area_mm2
        cells = (ring * self.sectors + sector) * len(made) + bouts[inside]
        maps = np.bincount(cells, amounts, self.width * len(made)).reshape(self.width, len(made))
        return (maps - np.array(self.means)[:, None]) * (made / self.scale)

    def mirror(self, type_mirror: Integers) -> Integers:
        """Where each bin goes when left and right are swapped: to the opposite sector of its ring."""
        return np.arange(self.width).reshape(self.rings, self.sectors)[:, ::-1].ravel()


Feature = Bias | OneHot | Basis | PreyMap


def variants_of(name: str, history: History, types: int) -> list[Feature]:
    """The feature at each of its resolutions; none where these bouts do not let it vary."""
    found: list[Feature | None]
    if name in TYPE_FEATURES:
        seen = history.types_before[TYPE_FEATURES.index(name)]
        found = [OneHot(name, types)] if len(np.unique(seen[seen >= 0])) > 1 else []
    elif name in SCALARS:
        found = [Basis.of(name, history, size) for size in BASIS_SIZES]
    else:
        found = [PreyMap.of(name, history, *grid) for grid in PREY_GRIDS]
    return [feature for feature in found if feature is not None]


def _radial_basis(ranks: Floats, size: int) -> Floats:
    return _orthonormaliser(size) @ _bumps(ranks, size)


def _bumps(ranks: Floats, size: int) -> Floats:
    return np.exp(-0.5 * np.square(ranks * (size - 1) - np.arange(size)[:, None]))


@functools.cache
def _orthonormaliser(size: int) -> Floats:
    """The matrix that makes the bumps orthogonal: QR by Cholesky, whose signs are the same everywhere.

    The scale makes a prior variance that of the feature's effect, whatever the size or the grid.
    """
    bumps = _bumps(np.linspace(0, 1, _KNOTS), size)
    return np.linalg.inv(np.linalg.cholesky(bumps @ bumps.T * size / _KNOTS)).astype(np.float64)
