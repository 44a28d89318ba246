"""A plate map: a CSV file of each well's group, genotype or id, as a list or laid out as the plate."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from rig.errors import RigError
from rig.files.names import tidy_name
from rig.files.text import read_text
from rig.files.workbooks import Page, is_workbook, page_text
from rig.subjects.plate.wells import NAMES, listed
from tracking.lanes.settings import LaneSettings
from tracking.lanes.standard import place_of, well_name

# The headings that stand for each list of `[lanes]`, the first that is present.
_HEADINGS = {
    "groups": ("group", "treatment", "condition"),
    "genotypes": ("genotype", "strain"),
    "ids": ("id", "animal id", "fish id", "larva id"),
}
_WELL_HEADINGS = ("well", "well id", "well name", "well position", "position", "lane")
_LONGEST_NAME = 64

PlateMap = dict[str, dict[str, str]]  # for each list of `[lanes]`, the entry of each well or lane number
Rows = list[tuple[int, list[str]]]  # each with its line in the file


class _Entry(NamedTuple):
    line: int
    key: str
    well: str
    value: str


def with_plate_map(lanes: LaneSettings, replaces: LaneSettings | None = None) -> LaneSettings:
    """The section with its map's entries wherever its own lists have none, or only those of `replaces`."""
    path, plate_map = Path(lanes.map), read_plate_map(Path(lanes.map))
    mapped = list(dict.fromkeys(well for entries in plate_map.values() for well in entries))
    is_numbered = all(well.isdecimal() for well in mapped)
    wells = [str(at) if is_numbered else _well(lane.well) or "" for at, lane in enumerate(lanes.outlines)]
    if not is_numbered and NAMES in lanes.doubts:
        raise RigError(
            f"{path} could give wells the wrong groups, so it cannot be used yet. {lanes.doubts[NAMES]}"
        )
    if not any(wells):
        raise RigError(f"{path} names wells, but these lanes have only numbers. Head its first column lane.")
    strays = [well for well in mapped if well not in wells]
    if len(strays) == len(mapped) or (strays and is_numbered):
        raise RigError(
            f"{path} has {listed(strays)}, but the plate has {wells[0]} to {wells[-1]}. Check the map."
        )
    changes: dict[str, Any] = {}
    for key, entries in plate_map.items():
        own = [] if replaces and getattr(replaces, key) == getattr(lanes, key) else getattr(lanes, key)
        changes[key] = ["".join(own[at : at + 1]) or entries.get(well, "") for at, well in enumerate(wells)]
    ids = changes.get("ids", [])
    if twice := [name for name in ids if name and ids.count(name) > 1]:
        raise RigError(f"{path} has the id {twice[0]!r} twice. Give each animal a name of its own.")
    doubts = {key: text for key, text in lanes.doubts.items() if key != "map"}
    missing = [well or "an unnamed well" for well in wells if well not in mapped]
    gaps = [f"says nothing of {listed(missing)}"] * bool(missing)
    gaps += [f"has wells that are not in view: {listed(strays)}"] * bool(strays)
    for key in ("groups", "genotypes"):
        gaps += [
            f"has {names}, which count as different {key}" for names in _lookalikes(changes.get(key, []))
        ]
    if gaps:
        doubts["map"] = f"The plate map {path.name} {', and '.join(gaps)}. Check it."
    return replace(lanes, doubts=doubts, **changes)


def _lookalikes(names: list[str]) -> list[str]:
    """Each set of names that differ only as slips of typing do."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), []).append(
            repr(name)
        )
    return [" and ".join(each) for each in spellings.values() if len(each) > 1]


def read_plate_map(path: Path) -> PlateMap:
    """What a map says. Wells are spelt as A1, and lanes by their numbers."""
    text = page_text(path, Page("plate", "wells?|lanes?|a")) if is_workbook(path) else read_text(path)
    found = PlateMap()
    for separator in ",;\t|":
        rows = _rows(text, separator, path)
        for line, key, well, value in list(_listed_entries(rows, path)) or _laid_out_entries(rows, path):
            if len(value) > _LONGEST_NAME:
                raise RigError(
                    f"{path}, line {line}: {value[:30]!r}... is too long. "
                    f"Keep a name to {_LONGEST_NAME} letters."
                )
            if found.setdefault(key, {}).setdefault(well, value) != value:
                raise RigError(
                    f"{path}, line {line}: {well} has the {key[:-1]} {value!r}, and {found[key][well]!r} "
                    "before. A map is of one plate, and names each well once."
                )
        if found:
            return found
    raise RigError(
        f"{path} is not a plate map. Give it the columns well and group or genotype, with a row a well. "
        "Or lay it out as the plate, with 1, 2, 3 above and A, B, C to the left."
    )


def _rows(text: str, separator: str, path: Path) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [" ".join(tidy_name(cell).split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise RigError(f"{path}, line {reader.line_num} is not CSV: {error}. Check its quotes.") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def _heading(cell: str) -> str:
    return " ".join(re.findall(r"[a-z]+", cell.lower())).removesuffix("s")


def _well(name: str) -> str | None:
    return None if (place := place_of(name)) is None else well_name(place)


def _listed_entries(rows: Rows, path: Path) -> Iterator[_Entry]:
    """The entries of a table with a row for each well."""
    for start, (_, header) in enumerate(rows):  # noqa: B007
        names = [_heading(cell) for cell in header]
        place = [names.index(name) for name in _WELL_HEADINGS if name in names][:1]
        if not place and "row" in names:
            place = [
                names.index(each) for name in ("column", "col") if name in names for each in ("row", name)
            ][:2]
        present = {key: [name for name in headings if name in names] for key, headings in _HEADINGS.items()}
        if place and (columns := {key: names.index(found[0]) for key, found in present.items() if found}):
            break
    else:
        return
    if twice := [names[at] for at in (*place, *columns.values()) if names.count(names[at]) > 1]:
        raise RigError(f"{path} has two columns called {twice[0]}. Rename or remove one.")
    for line, cells in rows[start + 1 :]:
        if cells == header:
            continue
        if any(cells[len(header) :]):
            raise RigError(f"{path}, line {line} has more cells than there are column names. Mend that line.")
        cells = cells + [""] * len(header)
        name = "".join(cells[at] for at in place)
        well = (
            str(int(name)) if names[place[0]] == "lane" and re.fullmatch("[0-9]{1,3}", name) else _well(name)
        )
        if well is None:
            raise RigError(
                f"{path}, line {line}: {name[:60]!r} is not a well's name, such as A1, or a lane's number "
                "under the heading lane. Correct it, or take the row out."
            )
        yield from (_Entry(line, key, well, cells[at]) for key, at in columns.items())


def _laid_out_entries(rows: Rows, path: Path) -> Iterator[_Entry]:
    """The entries of blocks that look like the plate, one under or beside the other."""
    taken: set[str] = set()
    for start, (line, header) in enumerate(rows):
        numbers = [int(cell) if re.fullmatch("[0-9]{1,2}", cell) else 0 for cell in header]
        if header[0] == "1":  # R leaves out the empty corner
            header, numbers = ["", *header], [0, *numbers]
        for corner in (at for at in range(len(header)) if numbers[at + 1 : at + 3] == [1, 2]):
            if _is_letter(header[corner]):  # a row of the plate whose groups are 1 and 2
                continue
            width = next(k for k, number in enumerate([*numbers[corner + 1 :], 0]) if number != k + 1)
            above = rows[start - 1][1][corner : corner + width + 1] if start else []
            key = _key_of(header[corner]) or (
                not (above and _is_letter(above[0])) and _key_of(" ".join(above))
            )
            if (key := key or "groups") in taken:
                raise RigError(
                    f"{path}, line {line} begins a second block of {key}. A map is of one plate: "
                    "write group, genotype or id in the top left corner of each block."
                )
            for row_line, cells in rows[start + 1 :]:
                letter, *values = (cells + [""] * (len(header) + 1))[corner : corner + width + 2]
                if not _is_letter(letter):
                    break
                if values[width] and not any(header[corner + width + 1 :]):
                    raise RigError(f"{path}, line {row_line} has more cells than there are columns. Mend it.")
                taken.add(key)
                for column, value in enumerate(values[:width], 1):
                    yield _Entry(row_line, key, f"{letter.upper()}{column}", value)


def _is_letter(cell: str) -> bool:
    return bool(re.fullmatch("[A-Za-z]", cell))


def _key_of(title: str) -> str:
    words = {_heading(word) for word in re.split(r"[\W_]+", title)}
    keys = [key for key, headings in _HEADINGS.items() if words.intersection(headings)]
    return keys[0] if keys and (keys[0] != "ids" or "plate" not in words) else ""
