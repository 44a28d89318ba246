"""Changes to a TOML text that leave the rest of it as it was typed.

Each change is also made to the plain data, and the new text is used only if it reads as just that.
"""

import copy
import json
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable, Item

from gui.design.toml_blocks import Block, Place, header_of, join, split
from rig.errors import RigError


def value_at(tree: Any, place: Place) -> Any:
    """The value at a place; None if there is none."""
    for key in place:
        if isinstance(key, int):
            tree = tree[key] if isinstance(tree, list) and key < len(tree) else None
        else:
            tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def toml_of(value: Any) -> str:
    """A value as it stands to the right of an equals sign."""
    return _item(value).as_string()


def put(text: str, place: Place, value: Any) -> str:
    """Set the value of a key. None removes it, or a table from its list."""
    wanted = tomllib.loads(text)
    if _same(value_at(wanted, place), value):
        return text
    _set(wanted, place, value)

    def line_by_line(array: Any) -> None:
        """A list of several lines may have a comment on each."""
        if not (isinstance(array, Array) and isinstance(value, list) and "\n" in array.as_string()):
            raise TypeError
        old, new = ([toml_of(each) for each in own] for own in (array.unwrap(), value))
        for tag, start, stop, first, last in reversed(SequenceMatcher(None, old, new).get_opcodes()):
            for at in reversed(range(max(stop - start, last - first) if tag != "equal" else 0)):
                if first + at >= last:
                    del array[start + at]
                elif start + at >= stop:
                    array.insert(stop, _item(value[first + at]))
                else:
                    array[start + at] = _item(value[first + at])

    return _first_that_reads_as(
        wanted,
        lambda: _with_list_changed(text, place, line_by_line),
        lambda: _with_value(text, place, wanted),
    )


def add_table(text: str, place: Place, table: dict[str, Any], like: Place | None = None) -> str:
    """Add a table under a new name, or into a list. It is a copy of the text at `like`, if that is given."""
    wanted = tomllib.loads(text)
    for depth, key in enumerate(place):
        if not isinstance(value_at(wanted, place[:depth]), (list if isinstance(key, int) else dict) | None):
            name = ".".join(each for each in place[:depth] if isinstance(each, str))
            header = header_of((*place[:depth], 0) if isinstance(key, int) else place[:depth]).strip()
            raise RigError(
                f"Nothing can be added to {name} as the file has it. Write it as {header}, or take it out."
            )
    if isinstance(index := place[-1], int):
        others = value_at(wanted, place[:-1]) or []
        _set(wanted, place[:-1], [*others[:index], table, *others[index:]])
    else:
        _set(wanted, place, table)

    def under_a_header() -> str:
        is_empty = value_at(tomllib.loads(text), place[:-1]) in ([], {})
        blocks = split(put(text, place[:-1], None) if is_empty else text)
        new = [copy.copy(each) for each in blocks if like and each.is_within(like)]
        for each in new:
            each.move_to(place + each.place[len(place) :])
        lines = "".join(f"{tomlkit.key(key).as_string()} = {toml_of(each)}\n" for key, each in table.items())
        new = new or [Block(place, header=header_of(place), body=lines)]
        at = _room_for(blocks, place)
        for each in (new[0], *blocks[at : at + 1]):
            each.gap = each.gap or "\n"
        return join(blocks[:at] + new + blocks[at:])

    def in_line(container: Any) -> None:
        container.insert(index, _item(table))

    return _first_that_reads_as(
        wanted,
        under_a_header,
        lambda: _with_list_changed(text, place[:-1], in_line),
        lambda: _with_value(text, place[:-1] if isinstance(index, int) else place, wanted),
    )


def swap(text: str, place: Place, first: int, second: int) -> str:
    """Exchange two tables of the list at a place."""
    wanted = tomllib.loads(text)
    tables = value_at(wanted, place)
    tables[first], tables[second] = tables[second], tables[first]

    def with_headers() -> str:
        blocks = split(text)
        one, other = ([each for each in blocks if each.is_within((*place, at))] for at in (first, second))
        one[0].gap, other[0].gap = other[0].gap, one[0].gap
        instead = {id(each): [] for each in one + other} | {id(one[0]): other, id(other[0]): one}  # type: ignore[var-annotated]
        return join([new for each in blocks for new in instead.get(id(each), [each])])

    def in_line(container: Any) -> None:
        container[first], container[second] = container[second], container[first]

    return _first_that_reads_as(wanted, with_headers, lambda: _with_list_changed(text, place, in_line))


def rename(text: str, place: Place, name: str) -> str:
    """Give the value at a place another key."""
    wanted, new_place = tomllib.loads(text), (*place[:-1], name)
    renamed = {name if key == place[-1] else key: each for key, each in value_at(wanted, place[:-1]).items()}
    _set(wanted, place[:-1], renamed)

    def in_headers() -> str:
        for each in (blocks := split(text)):
            if each.is_within(place):
                each.move_to(new_place + each.place[len(place) :])
        return join(blocks)

    def in_place() -> str:
        owner = _owner(blocks := split(text), place)
        if place[len(owner.place) : -1]:
            return _with_value(text, place, wanted)
        key = rf"""^([ \t]*)(["']?){re.escape(str(place[-1]))}\2(?=[ \t]*[=.])"""
        spelt = tomlkit.key(name).as_string()
        owner.body = re.sub(key, lambda found: found[1] + spelt, owner.body, flags=re.MULTILINE)
        return join(blocks)

    return _first_that_reads_as(
        wanted, in_headers, in_place, lambda: put(put(text, new_place, renamed[name]), place, None)
    )


def _first_that_reads_as(wanted: dict[str, Any], *ways: Callable[[], str]) -> str:
    for way in ways:
        # A way that does not suit the text's layout may fail in any of these.
        with suppress(TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
            if _same(_pruned(tomllib.loads(text := way())), _pruned(wanted)):
                return text
    raise RigError(
        "The designer cannot make that change to a file that is laid out like this one. "
        "Give each step, rule and stimulus a header of its own, such as [[protocol.steps]]."
    )


def _same(one: Any, other: Any) -> bool:
    """Unlike ==, it takes NaN for NaN, and tells 1 from true."""
    return json.dumps(one, sort_keys=True, default=str) == json.dumps(other, sort_keys=True, default=str)


def _pruned(value: Any) -> Any:
    """Without empty tables and lists, which vanish with the last header that implied them."""
    if isinstance(value, list):
        return [_pruned(each) for each in value]
    if isinstance(value, dict):
        return {key: inner for key, each in value.items() if (inner := _pruned(each)) not in ([], {})}
    return value


def _set(tree: Any, place: Place, value: Any) -> None:
    for key in place[:-1]:
        if isinstance(key, str) and not isinstance(tree.get(key), dict | list):
            tree[key] = {}
        tree = tree[key]
    if value is None:
        del tree[place[-1]]
    else:
        tree[place[-1]] = value


def _item(value: Any) -> Item:
    if isinstance(value, dict):
        pairs = ", ".join(f"{tomlkit.key(key).as_string()} = {toml_of(each)}" for key, each in value.items())
        return tomlkit.value(f"{{ {pairs} }}" if pairs else "{}")
    if isinstance(value, list):
        return tomlkit.value(f"[{', '.join(map(toml_of, value))}]")
    if isinstance(value, str):  # tomlkit would write the escapes of a later TOML than Python reads
        return tomlkit.value(json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f"))
    return tomlkit.item(value)


def _owner(blocks: list[Block], place: Place) -> Block:
    """The block in whose body the place stands, or would stand."""
    holders = (each for each in blocks if place[:-1][: len(each.place)] == each.place)
    return max(holders, key=lambda each: len(each.place))


def _room_for(blocks: list[Block], place: Place) -> int:
    """Before the table whose place it takes, or else after its nearest relatives."""
    if taken := [at for at, each in enumerate(blocks) if each.is_within(place)]:
        return taken[0]
    for length in range(len(place) - 1, 0, -1):
        if kin := [at for at, each in enumerate(blocks) if each.is_within(place[:length])]:
            return kin[-1] + 1
    return len(blocks)


def _with_value(text: str, place: Place, wanted: dict[str, Any]) -> str:
    """The text with what `wanted` has at this place. An inline table around it is written afresh."""
    blocks = [each for each in split(text) if not each.is_within(place)]
    is_removed = isinstance(place[-1], int) or value_at(wanted, place) is None
    if is_removed and not _is_in_a_body(blocks, place):
        return join(blocks)
    owner = _owner(blocks, place)
    document = tomlkit.parse(owner.body)
    first = place[: len(owner.place) + 1]
    is_implied = not owner.place or any(each.is_within(first) for each in blocks)
    if first != place and first[-1] not in document and is_implied:
        owner, document = Block(place[:-1], "\n", header=header_of(place[:-1])), tomlkit.document()
        blocks.insert(_room_for(blocks, owner.place), owner)
    container: Any = document
    for depth in range(len(owner.place), len(place)):
        key = place[depth]
        inner = container.get(key) if isinstance(container, Mapping) else container[key]
        is_list_of_tables = isinstance(inner, Array) and isinstance(
            place[min(depth + 1, len(place) - 1)], int
        )
        is_dotted = isinstance(inner, Mapping) and not isinstance(inner, InlineTable)
        if depth < len(place) - 1 and (is_list_of_tables or is_dotted):
            container = inner
            continue
        if is_removed and depth == len(place) - 1:
            del container[key]
        else:
            container[key] = _item(value_at(wanted, place[: depth + 1]))
        break
    owner.body = document.as_string()
    return join(blocks)


def _is_in_a_body(blocks: list[Block], place: Place) -> bool:
    owner = _owner(blocks, place)
    return value_at(tomllib.loads(owner.body), place[len(owner.place) :]) is not None


def _with_list_changed(text: str, place: Place, change: Callable[[Any], None]) -> str:
    owner = _owner(blocks := split(text), place)
    container = document = tomlkit.parse(owner.body)
    for key in place[len(owner.place) :]:
        container = container[key]  # type: ignore[index]
    change(container)
    owner.body = document.as_string()
    return join(blocks)
