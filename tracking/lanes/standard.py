"""The standard multi-well plates, and the names of their wells."""

import re
from typing import NamedTuple


class StandardPlate(NamedTuple):
    """A plate's rows, which have letters, and its columns, which have numbers."""

    rows: int
    columns: int
    pitch_mm: float  # from one well to the next. Makers differ by a few percent, but for 96 wells

    @property
    def wells(self) -> int:
        """How many wells it has."""
        return self.rows * self.columns

    def holds(self, one_way: int, other_way: int) -> bool:
        """Whether a block of so many wells fits on it, upright or lying."""
        return min(one_way, other_way) <= self.rows and max(one_way, other_way) <= self.columns


STANDARD_PLATES = {
    6: StandardPlate(2, 3, 39.1),
    12: StandardPlate(3, 4, 26.0),
    24: StandardPlate(4, 6, 19.3),
    48: StandardPlate(6, 8, 13.08),
    96: StandardPlate(8, 12, 9.0),
}
MOST_ROWS = 26


def well_name(place: complex) -> str:
    """The name of the well at column + i row, counted from 0."""
    return f"{chr(ord('A') + round(place.imag))}{round(place.real) + 1}"


def place_of(name: str) -> complex | None:
    """The column + i row of a name such as B3, b03 or B-3; None if it is no well's name."""
    found = re.fullmatch(r"([A-Z])[ _:-]?0*([1-9][0-9]?)", name.strip().upper())
    return complex(int(found[2]) - 1, ord(found[1]) - ord("A")) if found else None
