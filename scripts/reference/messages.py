"""The bus's topics and commands. A field is described by its `about`, or else by its comment."""

from collections.abc import Iterator
from typing import Annotated, get_args, get_origin

import msgspec

from rig.bus.control import Command, Reply, RunInfo
from rig.bus.messages import Message
from rig.bus.topics import TOPICS
from scripts.reference.markdown import code, line, prose, table
from scripts.reference.source import field_comment
from scripts.reference.tables import unit_of

_TYPES = {float: "number", int: "whole number", bool: "true or false", str: "text", tuple: "list"}


def blocks() -> Iterator[str]:
    yield "# Messages"
    yield (
        "A running rig publishes these on its bus, where [your scripts](../how-to/scripts.md) can read them. "
        "[Commands](#commands) go the other way. Every message has the following fields."
    )
    yield _fields(Message)
    for topic in TOPICS:
        kept = f"in the table [`{topic.table}`](tables.md#{topic.table})" if topic.table else "in no table"
        yield from (f"## `{topic.name}`", prose(topic.type.__doc__))
        yield f"Its class is `{topic.type.__name__}`, and a recording keeps it {kept}."
        yield _fields(topic.type, Message.__struct_fields__)
    yield from ("## Commands", prose(Command.__doc__), _fields(Command))
    for struct in (Reply, RunInfo):
        yield from (f"### `{struct.__name__}`", prose(struct.__doc__), _fields(struct))
    yield "### From another language"
    yield (
        'Send the msgpack map `{"name": "hello"}` on a ZMQ REQ socket to the rig\'s address. The reply\'s '
        "`info` holds `subscribe_address`; connect a SUB socket there, and subscribe to topics by name. A "
        "message has two parts: the topic's name, and a msgpack map of its fields. Ignore fields that you do "
        "not know. The other commands are sent in the same way as `hello`."
    )


def _fields(struct: type, without: tuple[str, ...] = ()) -> str:
    rows = []
    for field in msgspec.structs.fields(struct):
        plain, meta = get_args(field.type) if get_origin(field.type) is Annotated else (field.type, None)
        about = meta.description if meta else field_comment(struct, field.name)
        if field.name not in without:
            rows.append((code(field.name), _type(plain), unit_of(field.name), line(about)))
    return table(("Field", "Type", "Unit", "Meaning"), rows)


def _type(kind: object) -> str:
    if isinstance(kind, str):  # a Literal's value
        return "text"
    if (origin := get_origin(kind) or kind) in _TYPES:
        return _TYPES[origin]
    if origin is dict or not get_args(kind):
        return "map"
    return _type(get_args(kind)[0]) + ", or nil" * (type(None) in get_args(kind))
