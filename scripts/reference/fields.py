"""A struct's settings as a table of defaults, allowed values and meanings."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import inspect

from rig.stimuli.colour import Colour
from scripts.reference.markdown import code, line, table
from scripts.reference.source import field_comment

_COLOUR = inspect.type_info(Colour)
_PLAIN = {inspect.BoolType: "true or false", inspect.StrType: "text", inspect.AnyType: "any value"}


def settings_table(struct: type, defaults: Any = None) -> str:
    """`defaults` is an instance whose values stand in place of the class's."""
    rows = _rows(inspect.type_info(struct), "", defaults)
    return table(("Setting", "Default", "Takes", "Meaning"), [(code(key), *rest) for key, *rest in rows])


def toml(value: Any) -> str:
    if isinstance(value := msgspec.to_builtins(value), dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _rows(struct: Any, prefix: str, defaults: Any = None) -> Iterator[tuple[str, str, str, str]]:
    for field in struct.fields:
        key = prefix + field.encode_name
        value = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        value = getattr(defaults, field.name, value)
        default = "required" if field.required else "unset" if value is None else code(toml(value))
        if isinstance(value, msgspec.Struct):  # the rows below have its defaults
            default = ""
        yield (
            key,
            default,
            _takes(field.type),
            line(_description(field.type) or field_comment(struct.cls, field.name)),
        )
        for path, inner in _structs_in(field.type, key):
            yield from _rows(inner, f"{path}.")


def _description(kind: Any) -> str:
    if isinstance(kind, inspect.Metadata):
        return (kind.extra_json_schema or {}).get("description") or _description(kind.type)
    return next(filter(None, map(_description, getattr(kind, "types", ()))), "")


def _structs_in(kind: Any, key: str) -> Iterator[tuple[str, Any]]:
    match kind:
        case inspect.StructType():
            yield key, kind
        case inspect.Metadata(type=inner) | inspect.CollectionType(item_type=inner):
            yield from _structs_in(inner, key)
        case inspect.DictType(value_type=inner):
            yield from _structs_in(inner, f"{key}.NAME")
        case inspect.UnionType(types=types):
            for inner in types:
                yield from _structs_in(inner, key)


def _takes(kind: Any) -> str:
    match kind:
        case inspect.Metadata(type=inner):
            return _takes(inner)
        case inspect.UnionType(types=types) if all(each in types for each in _COLOUR.types):
            return "colour"
        case inspect.UnionType(types=types):
            return ", or ".join(_takes(each) for each in types if not isinstance(each, inspect.NoneType))
        case inspect.IntType():
            return f"whole number {_limits(kind)}".strip()
        case inspect.FloatType():
            return (
                _limits(kind).removeprefix("from ")
                if kind.le or kind.lt
                else f"number {_limits(kind)}".strip()
            )
        case inspect.LiteralType(values=values):
            return code(*map(toml, values))
        case inspect.CollectionType(item_type=inner):
            return f"list ({_takes(inner)})"
        case inspect.TupleType(item_types=types):
            return f"list of {len(types)} ({'; '.join(dict.fromkeys(map(_takes, types)))})"
        case inspect.StructType() | inspect.DictType():
            return "table"
    return _PLAIN[type(kind)]


def _limits(number: Any) -> str:
    bounds = {"from": number.ge, "above": number.gt, "to": number.le, "to under": number.lt}
    return " ".join(f"{word} {bound:,.10g}" for word, bound in bounds.items() if bound is not None)
