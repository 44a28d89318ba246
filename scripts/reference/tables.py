"""The columns of a recording, from its messages; and of other tables, from each folder's columns.toml.

In those files a table has `about` and `columns`. Several names may share one key, and capitals stand for a
part of a name that varies. `like` names tables whose columns it has too.
"""

import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rig.bus.topics import TOPICS
from rig.clocks import imaging_table
from rig.recording.layout import TABLES, VIDEO_INDEX, Column, chance_column, component_columns, varied_column
from scripts.reference.markdown import ROOT, code, line, prose, table

_PARTS = {
    "Tables of a recording": ["recording"],
    "Tables of a study": ["analysis/study", "analysis/responses"],
    "Tables of comparisons and models": ["statistics", "modelling", "modelling/*"],
}


def blocks() -> Iterator[str]:
    yield "# Tables"
    yield (
        "[Units and signs](units.md) holds for all of these. What was not measured is NaN, or empty in a CSV "
        "file. Capitals in a column's name stand for a part that varies."
    )
    for title, folders in _PARTS.items():
        yield f"## {title}"
        for name, each in _tables_in(folders).items():
            yield from (f"### `{name}`", prose(each.get("about")))
            if like := each.get("like"):
                links = (f"[`{other}`](#{other.replace(' ', '-').replace('.', '')})" for other in like)
                yield f"It also has the columns of {' and '.join(links)}."
            rows = [(key.split(", "), text) for key, text in each.get("columns", {}).items()]
            rows = [(code(*names), _shared_unit(names), line(text)) for names, text in rows]
            yield table(("Column", "Unit", "Meaning"), rows)


def undescribed(name: str, columns: Sequence[str]) -> list[str]:
    """Those of a real table's columns that the page does not describe under this name."""
    described = all_tables()[name]
    names = [each for key in described.get("columns", {}) for each in key.split(", ")]
    patterns = [re.sub("[A-Z]+", ".+", re.escape(each)) for each in names]
    left = [column for column in columns if not any(re.fullmatch(each, column) for each in patterns)]
    for other in described.get("like", ()):
        left = undescribed(other, left)
    return left


def all_tables() -> dict[str, dict[str, Any]]:
    return _tables_in([folder for folders in _PARTS.values() for folder in folders])


def unit_of(name: str) -> str:
    units = Column(name, np.dtype(float), "").units
    return "" if units == "1" else units


def _shared_unit(names: list[str]) -> str:
    return units.pop() if len(units := set(map(unit_of, names))) == 1 else ""


def _tables_in(folders: list[str]) -> dict[str, dict[str, Any]]:
    tables = _of_a_recording() if "recording" in folders else {}
    for path in (path for each in folders for path in sorted(ROOT.glob(f"rig/{each}/columns.toml"))):
        for name, more in tomllib.loads(path.read_text(encoding="utf-8")).items():
            own = tables.get(name, {})
            tables[name] = own | more | {"columns": own.get("columns", {}) | more.get("columns", {})}
    return tables


def _of_a_recording() -> dict[str, dict[str, Any]]:
    def columns(stored: Sequence[Column]) -> dict[str, str]:
        return {re.sub(r"_\d\d(?=_|$)", "_NN", each.name): each.description for each in stored}

    tables = {
        topic.table: {
            "about": topic.type.__doc__.partition("\n\n")[0],
            "columns": columns(TABLES[topic.table]),
        }
        for topic in TOPICS
        if topic.table
    }
    tables["forecasts"]["columns"] |= columns([chance_column("TYPE")])
    tables["trials"]["columns"] |= columns([varied_column("STIMULUS.SETTING", True)])
    prefixed = {f"{start}NAME": text for start, text in imaging_table.PREFIXES.items()}
    return tables | {
        "components": {"columns": columns(component_columns(1))},
        "video": {"columns": columns(VIDEO_INDEX)},
        "imaging": {"columns": imaging_table.COLUMNS | prefixed},
    }
