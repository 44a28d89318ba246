"""Whether the reference describes the columns that a command has just written."""

import json
from itertools import pairwise
from pathlib import Path

import pandas as pd

from scripts.reference.tables import all_tables, undescribed


def undescribed_outputs(words):
    command, out = words[0], Path(dict(pairwise(words)).get("--out", "nothing"))
    if command == "study":
        return [name for path in out.glob("*.csv") for name in undescribed(path.name, _columns(path))]
    if out.suffix != ".csv" or command not in ("compare", "sample", "decode"):
        return []
    if command != "decode":
        return undescribed(command, _columns(out))
    kind = json.loads(Path(words[1]).read_bytes())["kind"] if Path(words[1]).exists() else words[1]
    columns = _columns(out)
    table = f"decode {kind}" if f"decode {kind}" in all_tables() else "decode"
    return undescribed(table, columns[columns.index("label") :])


def _columns(path):
    return list(pd.read_csv(path, nrows=0))
