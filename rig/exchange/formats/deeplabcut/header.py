"""What each column of a table of keypoints holds, from header rows in any order, with or without labels."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix

from rig.exchange.flat_names import split_animals
from rig.files.names import tidy_name
from rig.files.table_layout import NOT_MEASURED

Row = Sequence[str]

# The scorer of our own exports, whose points are no image pixels.
ARENA_SCORER = "beastrig_arena_mm_y_up"
LEVELS = ("scorer", "individuals", "bodyparts", "coords")
_COORDINATES = {"x": "x", "y": "y", "z": "z"} | dict.fromkeys(
    ["likelihood", "confidence", "conf", "score", "prob", "p"], "likelihood"
)
_ANY = "|".join(_COORDINATES)
_UNIT = r"\W?([cmu]?m|px|pix(els?)?)\W?"
_SUFFIXED = re.compile(rf"(?P<point>.*[^\s_./:|-])[\s_./:|-]+(?P<coordinate>{_ANY})", re.IGNORECASE)
_PREFIXED = re.compile(rf"(?P<coordinate>{_ANY})[\s_./:|-]+(?P<point>(?!{_UNIT}$).+)", re.IGNORECASE)
_SCORER = re.compile(
    r"((DLC|DeepCut).*?(shuffle\d+([_-](snapshot|detector|best|el|bx|sk|filtered|\d+))*|3D)"
    rf"|{ARENA_SCORER})[\W_]"
)
_BODY_PART = re.compile("eye|head|snout|nose|bladder|tail|spine|body", re.IGNORECASE)
_NUMBER = re.compile(r"[+\u2212-]?[.,]*\d[\d.,]*(e[+-]?\d+)?|[+-]?inf", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The columns of a table of keypoints, by their place."""

    points: dict[int, tuple[str, str, str]]  # the animal, the keypoint, and x, y, z or likelihood
    others: dict[int, list[str]]  # the words above each other column, in lower case
    scorer: str
    rows: int  # that it takes up, with any titles above it
    is_flat: bool


def find_header(rows: Sequence[Row]) -> Header | None:
    """The header among a table's first rows, or None if they name no keypoints."""
    width = max(map(len, rows), default=0)
    rows = [[*map(_tidy, row), *[""] * (width - len(row))] for row in rows]
    for read in (_stacked, _flat):
        for place in range(len(rows)):
            if header := read(rows, place):
                return header
    return None


def _tidy(cell: str) -> str:
    """Without the name that pandas makes up for an empty cell."""
    return re.sub(r"^Unnamed: \d+(_level_\d+)?$", "", tidy_name(cell))


def _unnumbered(row: Row) -> list[str]:
    """Without the .1, .2 and so on by which pandas and R tell repeated names apart."""
    names = set(row)
    return [stem if (stem := re.sub(r"\.\d+$", "", cell)) in names and stem else cell for cell in row]


def _stacked(rows: Sequence[Row], place: int) -> Header | None:
    """The header that has its x and y in this row, and its keypoints in another."""
    cells = [cell.lower() for cell in _unnumbered(rows[place])]
    coordinates = {column: _COORDINATES[cell] for column, cell in enumerate(cells) if cell in _COORDINATES}
    if not {"x", "y"} <= set(coordinates.values()):
        return None
    end = place + 1
    while end < len(rows) and _is_header_row(rows[end], coordinates):
        end += 1
    levels = _levels([*rows[:place], *reversed(rows[place + 1 : end])], coordinates)
    if "bodyparts" not in levels:
        return None
    animals = levels.get("individuals", dict.fromkeys(coordinates, ""))
    points = {
        column: (animals[column], levels["bodyparts"][column], each) for column, each in coordinates.items()
    }
    scorer = next(iter(levels.get("scorer", {}).values()), "")
    return Header(points, _others(rows[:end], points), scorer, end, False)


def _is_header_row(row: Row, coordinates: dict[int, str]) -> bool:
    """Whether it is a level's row, or the one that pandas adds for the name of the frames' column."""
    cells = [row[column] for column in coordinates if row[column]]
    if any(cell.lower() in LEVELS for cell in row):
        return True
    if not cells:
        return any(re.fullmatch(r"[^\W\d]+", cell) for cell in row) and not any(map(_NUMBER.fullmatch, row))
    return not any(_NUMBER.fullmatch(cell) or cell.lower() in NOT_MEASURED for cell in cells)


def _levels(rows: Sequence[Row], coordinates: dict[int, str]) -> dict[str, dict[int, str]]:
    """Each level's name for each column. Rows without a label are told apart by their names and order."""
    levels, unlabelled = {}, []
    for row in rows:
        names, last, cells = {}, "", _unnumbered(row)
        for column in coordinates:  # a workbook merges the cells of one name
            names[column] = last = cells[column] or last
        counts = Counter((name, coordinates[column]) for column, name in names.items())
        words = [cell.lower() for column, cell in enumerate(row) if column not in coordinates]
        if label := next((word for word in words if word in LEVELS), None):
            levels[label] = names
        elif all(name and counts[name, "x"] == counts[name, "y"] > 0 for name in names.values()):
            unlabelled.append(names)
    varied = [names for names in unlabelled if len(set(names.values())) > 1]
    varied.sort(key=lambda names: any(map(_BODY_PART.search, names.values())))  # else keypoints are the lower
    constant = [names for names in unlabelled if names not in varied]
    if "bodyparts" not in levels and unlabelled:
        levels["bodyparts"] = (varied or constant).pop()
    for level, candidates in (("individuals", varied), ("scorer", constant)):
        if candidates:
            levels.setdefault(level, candidates[0])
    return levels


def _flat(rows: Sequence[Row], place: int) -> Header | None:
    """The header that is this row alone, with names such as left_eye_x or ('left_eye', 'x')."""
    cells = [re.sub(r"^\('|'\)$", "", cell).replace("', '", "_") for cell in rows[place]]
    for pattern in (_SUFFIXED, _PREFIXED):
        matches = {column: match for column, cell in enumerate(cells) if (match := pattern.fullmatch(cell))}
        found = {column: (m["point"], _COORDINATES[m["coordinate"].lower()]) for column, m in matches.items()}
        named = set(found.values())
        found = {column: each for column, each in found.items() if {(each[0], "x"), (each[0], "y")} <= named}
        if found:
            break
    else:
        return None
    names = list(dict.fromkeys(name for name, _ in found.values()))
    scorer = _scorer(names)
    split = split_animals([name.removeprefix(scorer) for name in names])
    points = {column: (*split[name.removeprefix(scorer)], each) for column, (name, each) in found.items()}
    return Header(points, _others([cells], points), scorer[:-1], place + 1, True)


def _scorer(names: list[str]) -> str:
    """The start that all flat names share, if it is no part of a keypoint's or an animal's name."""
    shared = re.sub(r"[^\W_]*$", "", commonprefix(names))  # noqa: RUF071 (these are no paths)
    if match := _SCORER.match(shared):
        return match[0]
    has_animals = any(animal for animal, _ in split_animals(names).values())
    return (
        "" if has_animals or _BODY_PART.search(shared) or not _BODY_PART.search(" ".join(names)) else shared
    )


def _others(rows: Sequence[Row], points: dict[int, tuple[str, str, str]]) -> dict[int, list[str]]:
    columns = (column for column in range(len(rows[0])) if column not in points)
    return {column: [word for row in rows if (word := row[column].lower().strip("_"))] for column in columns}
