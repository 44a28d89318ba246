"""Units in the names of columns: `Time (ms)`, `time.msec` and `t/ms` all give our `time_s`."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SECOND = "s|secs?|seconds?"
_DEGREE = "degs?|degrees?"
_RADIAN = "rads?|radians?"
_PER_SECOND = f"(?: | per |ps?| p )?(?:{_SECOND})(?: 1)?"
_METRE = "met(?:er|re)s?"
# By our unit: each spelling, and how many of it make one of ours.
_UNITS: dict[str, dict[str, float]] = {
    "s": {
        _SECOND: 1,
        f"m(?:{_SECOND})|millis|milli(?:{_SECOND})": 1e3,
        f"u(?:{_SECOND})|micros|micro(?:{_SECOND})": 1e6,
        f"n(?:{_SECOND})|nano(?:{_SECOND})": 1e9,
        "mins?|minutes?": 1 / 60,
        "h|hrs?|hours?": 1 / 3600,
    },
    "mm": {
        f"mm|milli{_METRE}": 1,
        f"um|microns?|micro{_METRE}": 1e3,
        f"cm|centi{_METRE}": 0.1,
        f"m|{_METRE}": 1e-3,
    },
    "px": {"px|pix|pixels?": 1},
    "deg": {_DEGREE: 1, _RADIAN: math.pi / 180},
    "hz": {"hz": 1},
}
_UNITS |= {
    f"{ours}_s": {f"(?:{spelt}){_PER_SECOND}": size for spelt, size in _UNITS[ours].items()}
    for ours in ("mm", "deg")
}
_OUR_NAME = re.compile(r"(\w+?)_(mm_s|deg_s|s|mm|px|deg|hz)")
_OTHER_WORDS = {
    "time": "t|time ?stamps?|elapsed(?: ?time)?",
    "x": "x ?pos(?:ition)?|pos(?:ition)? ?x",
    "y": "y ?pos(?:ition)?|pos(?:ition)? ?y",
    "eye_left": "left ?eye",
    "eye_right": "right ?eye",
    "interbout": "inter ?bout(?: ?interval)?|ibi",
}
_ANY_UNIT = re.compile("|".join(spelt for units in _UNITS.values() for spelt in units))


class Spelling(NamedTuple):
    """The column of a table that holds one of our quantities."""

    column: str
    per_ours: float = 1  # how many of its unit make one of ours

    def converted(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The column's values in our unit."""
        return values / self.per_ours


def words_of(name: str) -> str:
    """A name's letters and digits in lower case, with a space for whatever stands between them."""
    plain = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", name)).lower().replace("\u03bc", "u")
    return " ".join(re.findall(r"[^\W_]+", plain))


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit and no more, such as `[ms]`."""
    return bool(_ANY_UNIT.fullmatch(words_of(cell)))


def per_second(name: str) -> float | None:
    """How many make a second of the unit that ends a name such as `Rise (ms)`, if it is a second or less."""
    before, _, last = words_of(name).rpartition(" ")
    sizes = (size for spelt, size in _UNITS["s"].items() if re.fullmatch(spelt, last))
    return next((size for size in sizes if before and size >= 1), None)


def find_columns(columns: Iterable[str], wanted: Iterable[str]) -> dict[str, Spelling]:
    """The column for each of our names that the table has, in whatever unit. Our own spelling comes first."""
    words, found = {column: words_of(column) for column in columns}, {}
    for name in wanted:
        if name in words:
            found[name] = Spelling(name)
        elif ours := _OUR_NAME.fullmatch(name):
            # A unit of one letter must stand apart, or "onsets" would be in seconds.
            start = rf"(?:{_quantity(ours[1])})(?: in | |(?=\w\w))"
            spellings = (
                Spelling(column, size)
                for spelt, size in _UNITS[ours[2]].items()
                for column, own in words.items()
                if re.fullmatch(f"{start}(?:{spelt})", own)
            )
            if spelling := next(spellings, None):
                found[name] = spelling
    return found


def without_unit(columns: Iterable[str], name: str) -> str:
    """A column that names the quantity of one of ours with no unit, or with an unknown one in brackets."""
    ours = _OUR_NAME.fullmatch(name)
    bare = {column: words_of(re.split(r"[(\[]", column)[0]) for column in columns}
    return next((each for each in bare if ours and re.fullmatch(_quantity(ours[1]), bare[each])), "")


def _quantity(stem: str) -> str:
    spelt = " ?".join(f"0*{int(word)}" if word.isdigit() else word for word in stem.split("_"))
    return f"{spelt}|{_OTHER_WORDS[stem]}" if stem in _OTHER_WORDS else spelt
