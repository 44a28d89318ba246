"""The tables of a recording, derived from the messages that fill them."""

import functools
import json
import typing
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rig.bus.messages import Message, Trial
from rig.bus.topics import TOPICS
from tracking.bouts.swim_feature_names import SWIM_FEATURES
from tracking.pose import TAIL_ANGLES

if typing.TYPE_CHECKING:
    from rig.recording.header import Header

FORMAT_NAME = "beastrig-recording"
FORMAT_VERSION = 2
TAIL_COLUMNS = [f"tail_{index:02d}_deg" for index in range(TAIL_ANGLES)]
# The columns of poses in the order in which the kernels of `tracking.bouts` take them.
POSE_ROW = ["time_s", "valid", "stage_moving", "x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg"]
POSE_ROW += TAIL_COLUMNS
# A bout's posture as flat columns, in the order of its (10, 22) array.
POSTURE_COLUMNS = [
    f"t{sample}_{angle}" for sample in range(10) for angle in ("eye_left_deg", "eye_right_deg", *TAIL_COLUMNS)
]
FEATURE_COLUMNS = [f"feature_{name}" for name in SWIM_FEATURES]  # a bout's swim features, likewise

Columns = dict[str, NDArray[Any]]  # of one table, by name

_DTYPES = {float: "f8", int: "i8", bool: "?", tuple: "f8"}
_UNITS = {
    "_mm_s2": "mm/s^2",
    "_mm_s": "mm/s",
    "_deg_s": "deg/s",
    "_mm": "mm",
    "_mm2": "mm^2",
    "_px": "px",
    "_ms": "ms",
    "_s": "s",
    "_deg": "deg",
    "_hz": "Hz",
    "_dpf": "d",
    "_weeks": "week",
    "_bits": "bit",
}


class Column(NamedTuple):
    """One column of a recording's table."""

    name: str
    dtype: np.dtype[Any]
    description: str
    shape: tuple[int, ...] = ()  # of one row's value
    field: str = ""  # of the message it comes from
    part: int | None = None  # of that field, where the field is spread over several columns
    default: Any = None  # stands in where an older file lacks the column
    width: int = 0  # the bytes that a number is rounded to, if it is

    @property
    def units(self) -> str:
        """Its units, which the end of its name gives."""
        if self.dtype.kind in "Sb":
            return "text" if self.dtype.kind == "S" else "boolean"
        return next((units for suffix, units in _UNITS.items() if self.name.endswith(suffix)), "1")


@functools.cache
def columns_of(message_type: type[Message]) -> tuple[Column, ...]:
    """The columns of a message's table: one for each described field, or for each of its parts."""
    columns = []
    for field in msgspec.structs.fields(message_type):
        if typing.get_origin(field.type) is not typing.Annotated:
            continue
        plain_type, meta = typing.get_args(field.type)
        storage = meta.extra
        if "bytes" in storage:
            dtype = np.dtype(f"S{storage['bytes']}")  # files read while written cannot hold longer text
        else:
            dtype = np.dtype(_DTYPES[typing.get_origin(plain_type) or plain_type])
        default = None if field.required else np.ravel(field.default)[0]
        shape, width = storage.get("shape", ()), storage.get("width", 0)
        column = Column(field.name, dtype, meta.description, shape, field.name, default=default, width=width)
        if "columns" in storage:
            stem, _, units = field.name.rpartition("_")
            parts = range(storage["columns"])
            columns += [column._replace(name=f"{stem}_{part:02d}_{units}", part=part) for part in parts]
        else:
            columns.append(column)
    return tuple(columns)


TABLES = {topic.table: columns_of(topic.type) for topic in TOPICS if topic.table}

VIDEO_INDEX = (
    Column("frame", np.dtype("i8"), "The frame that the picture is from"),
    Column("time_s", np.dtype("f8"), "Middle of the exposure, since the run began"),
    Column("x0_px", np.dtype("i8"), "The picture's top-left pixel in the whole frame"),
    Column("y0_px", np.dtype("i8"), "The picture's top-left pixel in the whole frame"),
)


def component_columns(count: int) -> tuple[Column, ...]:
    """The columns of the table of imported scores, which is as wide as their file."""
    scores = (
        Column(f"pc_{index:02d}", np.dtype("f8"), "Score on a principal component; NaN in a dropped frame")
        for index in range(count)
    )
    return (*TABLES["poses"][:3], *scores)


def chance_column(bout_type: str) -> Column:
    """The column of the forecasts table that holds the chance of one type of bout."""
    name = f"p_{bout_type}".replace("/", "_")  # which HDF5 would take for a group
    return Column(name, np.dtype("f8"), "The chance of this type, if a bout begins")


def varied_column(name: str, is_numeric: bool) -> Column:
    """The column of the trials table that holds one varied setting."""
    absent = "NaN" if is_numeric else "empty"
    description = f"A setting that the protocol varied; {absent} in a trial that it has no part in"
    return Column(name, np.dtype("f8" if is_numeric else "S1024"), description)


def varied_values(texts: Sequence[str], known: Mapping[str, bool], only_known: bool = False) -> Columns:
    """The trials' column `values` as a column for each key. `known` says which are numbers so far.

    A column with any other value is text, with lists and tables as JSON. `only_known` keeps to the columns
    and types that are known, as a file that is being written must.
    """
    rows = [_values_of(str(text)) for text in texts]
    columns: Columns = {}
    for name in dict.fromkeys([*known, *(() if only_known else (key for row in rows for key in row))]):
        values = [row.get(name) for row in rows]
        numbers = [each if type(each) in (int, float) else None for each in values]
        if known.get(name, True) and (only_known or numbers == values):
            columns[name] = np.array(numbers, float)
        else:
            spelt = [
                "" if each is None else each if isinstance(each, str) else json.dumps(each) for each in values
            ]
            columns[name] = np.array(spelt, object)
    return columns


def _values_of(text: str) -> dict[str, Any]:
    """Another program may have published the trial, or its text may have been lost with a damaged file."""
    try:
        values = msgspec.json.decode(text, type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError):
        return {}
    return {key: value for key, value in values.items() if key not in Trial.__struct_fields__}


def tables_with(components: int) -> dict[str, tuple[Column, ...]]:
    """The columns of every table, in a recording with this many principal components."""
    return TABLES | ({"components": component_columns(components)} if components else {})


def stored_tables(header: "Header") -> dict[str, tuple[Column, ...]]:
    """The columns of every table in a new recording's file, those that index its video too."""
    tables = tables_with(header.components)
    tables["forecasts"] += tuple(map(chance_column, header.forecast_types))
    tables["trials"] += tuple(varied_column(*each) for each in header.varied.items())
    return tables | {f"video/{kind}": VIDEO_INDEX for kind in header.video_shapes}


def absent_columns(table: str, present: Collection[str], rows: int) -> Columns:
    """The columns that were added to a table after a file was written, filled with their defaults."""
    return {
        column.name: np.full(
            (rows, *column.shape),
            column.default if rows else 0,
            object if column.dtype.kind == "S" else column.dtype,
        )
        for column in TABLES.get(table, ())
        if column.name not in present and (column.default is not None or not rows)
    }


def to_columns(messages: Sequence[Message]) -> Columns:
    """Messages of one type as the columns of their table."""
    fields: Columns = {}
    columns = {}
    for column in columns_of(type(messages[0])):
        if column.field not in fields:
            fields[column.field] = np.array([getattr(message, column.field) for message in messages])
        values = fields[column.field]
        is_whole = column.part is None
        columns[column.name] = values.reshape(-1, *column.shape) if is_whole else values[:, column.part]
    return columns


def to_messages(message_type: type[Message], columns: Columns) -> list[Any]:
    """A table's columns as messages. A column that is not given takes the field's default."""
    parts: dict[str, list[Column]] = {}
    for column in columns_of(message_type):
        if column.name in columns:
            parts.setdefault(column.field, []).append(column)
    fields = {}
    for field, group in parts.items():
        if group[0].part is None and not group[0].shape:
            fields[field] = columns[group[0].name].tolist()
        else:
            flat = [columns[each.name].reshape(-1, int(np.prod(each.shape))) for each in group]
            fields[field] = [tuple(row) for row in np.hstack(flat).tolist()]
    return [message_type(**dict(zip(fields, row, strict=True))) for row in zip(*fields.values(), strict=True)]
