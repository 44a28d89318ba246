"""Which columns of a plain table hold a pose, and their values in our units."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.bus.messages import Pose
from rig.errors import RigError
from rig.exchange.angles import tail_columns
from rig.exchange.source import SourceFile
from rig.files.tables import in_our_units, numbers
from rig.files.units import Spelling, find_columns, without_unit, words_of
from rig.recording.layout import TAIL_COLUMNS, Columns, columns_of

ANGLES = ["heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
_FLOATS = [each.name for each in columns_of(Pose) if each.dtype.kind == "f" and each.part is None]
_FRAME = re.compile("frames?(?: ?(?:idx|index|id|no|nr|num|number|count))?")
_OTHERS = ("sequence", "group", "valid", "status", "stage_moving", "stage_source")
# As spreadsheets in English, German, French, Spanish and Italian save them.
_FLAG_WORDS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), "1"),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0"),
}


class PoseColumns:
    """A table's columns by our names, in `found`. It tells the user what is converted and what is missed."""

    def __init__(self, source: SourceFile, first: pd.DataFrame, animal: list[str]) -> None:
        self._source, path, names = source, source.path, list(map(str, first))
        numbered = (re.match(r"tail ?(\d{1,4})(?!\d)", words_of(name)) for name in names)
        tail = [f"tail_{number:02d}_deg" for number in sorted({int(each[1]) for each in numbered if each})]
        self.found = found = find_columns(names, [*_FLOATS, *tail])
        self._tail = [name for name in tail if name in found]
        if frame := [name for name in sorted(names) if _FRAME.fullmatch(words_of(name))]:
            found["frame"] = Spelling(frame[0])
        elif source.fps and (times := without_unit(map(str, first.select_dtypes("number")), "time_s")):
            found.setdefault("time_s", Spelling(times))  # in any unit, they still show the lost frames
        self._is_in_pixels = "x_px" in found and "x_mm" not in found
        if self._is_in_pixels and source.mm_per_px is None:
            raise RigError(f"{path} has positions only in pixels. Give the pixel size with --mm-per-px.")

        source.taken |= {name: [each.column] for name, each in found.items()}
        source.taken |= {name: [name] for name in _OTHERS if name in names}
        source.taken |= {"animal": animal} if animal else {}
        used = {name for listed in source.taken.values() for name in listed}
        source.left_out = [name for name in names if name not in used and not name.startswith("unnamed: ")]
        if converted := [f"{own.column} to {name}" for name, own in found.items() if own.per_ours != 1]:
            source.note(f"Converted {', '.join(converted[:6])}{', ...' * (len(converted) > 6)}.")

        wanted = ["time_s"] * (source.fps is None) + ["x_mm", "y_mm"] * (not self._is_in_pixels)
        lacking = (name for name in (*wanted, *ANGLES[:3], *tail) if name not in found)
        bare = {column: name for name in lacking if (column := without_unit(source.left_out, name))}
        self.advice = ""
        if bare:
            column, name = next(iter(bare.items()))
            self.advice = (
                f"No known unit is stated for {', '.join(list(bare)[:6])}. Put it in the name: "
                f"call {column} {name} if that is its unit, or write any usual unit in brackets after it."
            )
        for x, y in (("x_px", "y_px"),) if self._is_in_pixels else (("x_mm", "y_mm"),):
            if (x in found) != (y in found) and not bare:
                self.advice = f"It has only one of {x} and {y}. A position needs both."

    def read(self, table: pd.DataFrame) -> Columns:
        """The columns that a block of the table has. `valid` and `status` are still as the file has them."""
        path, scale = self._source.path, self._source.mm_per_px
        poses: Columns = dict(in_our_units(table, self.found, path))
        if self.found.keys().isdisjoint(["time_s", "frame"]) and _skips(table.get("unnamed: 0")):
            self._source.warn(
                "Each row is taken as the next frame, but the first column, which has no name, skips "
                "numbers. If it counts frames, call it frame."
            )
        if self._tail:
            poses |= tail_columns(np.array([poses.pop(name) for name in self._tail]).T)
        if self._is_in_pixels and scale:
            poses["x_mm"] = poses["x_px"] * scale
            poses |= {"y_mm": -poses["y_px"] * scale} if "y_px" in poses else {}
        for name in (name for name in ("valid", "stage_moving") if name in table):
            poses[name] = self._flags(table, name)
        if "status" in table:
            poses["status"] = numbers(table, "status", path)
        if "stage_source" in table:
            sources = table["stage_source"]
            poses["stage_source"] = np.where(sources.isin(["floor", "model"]), sources, "")
        return poses

    def _flags(self, table: pd.DataFrame, column: str) -> NDArray[np.bool_]:
        flags = table[[column]]
        if not pd.api.types.is_numeric_dtype(cells := table[column]):
            words = cells.astype(str).where(cells.notna(), "0").str.lower()
            flags = pd.DataFrame({column: words.replace(_FLAG_WORDS)})
        return numbers(flags, column, self._source.path) > 0


def _skips(index: pd.Series | None) -> bool:
    """Whether the index that pandas or R saved shows that rows were taken out."""
    return index is not None and index.dtype.kind == "i" and bool((index.diff() > 1).any())
