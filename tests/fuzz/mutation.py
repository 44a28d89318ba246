"""Random changes to a file that keep enough of its form to get past a parser's first check."""

import copy
import io
import json
import math
import re
import tomllib
from contextlib import suppress

import msgspec
import numpy as np
from scipy.io import loadmat, savemat

from gui.design.toml_edits import toml_of
from tests.fuzz import hdf5_mutation
from tests.fuzz.inputs import packed, unpacked

NUMBERS = [
    0,
    1,
    -1,
    2,
    3,
    255,
    65_536,
    10**6,
    2**31,
    2**63 - 1,
    -(2**63),
    0.5,
    -0.5,
    1e-9,
    5e-324,
    1e12,
    1e308,
]
NUMBERS += [math.nan, math.inf, -math.inf]
TEXTS = ["", " ", "a", "0", "nan", "é", "魚", "$", "a.b", "{", "%s", "\0", "\n", "a" * 300, "²"]
VALUES = [*NUMBERS, *TEXTS, None, True, False, [], {}, [[]], [0], [1, 2], ["a"], [{}], {"a": 1}]
TOKENS = [
    str(each).encode() for each in (*NUMBERS, *TEXTS, "9" * 30, "9" * 5000, "1e999", "1,5", "true", "NA")
]
TOKENS += [bytes([each]) for each in b",;\t\r\n\"'\\#[]{}<>=|:.-\xff\xe9"] + [b"\xef\xbb\xbf", b"\xc2\xa0"]
_FIELDS = [bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f", b"\1\0\0\0", b"\0\0\0\x80", b"\0\0\xf0\x7f", bytes(8)]
_WORD = re.compile(rb"[\w.+-]+|[^\w]")
_TREES = {
    ".json": (json.loads, lambda tree: json.dumps(tree).encode()),
    ".msgpack": (msgspec.msgpack.decode, msgspec.msgpack.encode),
    ".toml": (
        lambda data: tomllib.loads(data.decode()),
        lambda tree: "".join(f"{json.dumps(key)} = {toml_of(tree[key])}\n" for key in tree).encode(),
    ),
}


def mutated(data, rng, target, other=b"", mutate_bytes=None):
    """An input with one of its files changed. `other` is an input to borrow from."""
    files = unpacked(data)
    name = rng.choice([*files, next(iter(files))])
    donor = rng.choice(list(unpacked(other or data).values()))
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        content = files[name]
        if content.startswith(hdf5_mutation.SIGNATURE):
            files[name] = (
                _damaged(content, rng) if target.damages_hdf5 else hdf5_mutation.edited(content, rng, _value)
            )
        elif name.endswith(".mat"):
            files[name] = _with_array_changed(content, rng)
        elif mutate_bytes and rng.random() < 0.15:
            files[name] = mutate_bytes(content, len(content) + 64)
        else:
            files[name] = _changed(name, content, donor, rng)
    return packed(files)


def _changed(name, data, donor, rng):
    if name.endswith(".xlsx") and rng.random() < 0.9:
        with suppress(Exception):  # an earlier change broke the archive
            parts = unpacked(data)
            part = rng.choice([each for each in parts if re.search("sheet|workbook|Strings|styles", each)])
            return packed(parts | {part: _with_words_changed(parts[part], parts[part], rng)})
    for suffix, (load, dump) in _TREES.items():
        if name.endswith(suffix) and rng.random() < 0.8:
            with suppress(Exception):  # it is no tree any more, or the format cannot hold the new value
                trees = [load(data)]
                with suppress(Exception):
                    trees.append(load(donor))
                return dump(_with_node_changed(trees[0], trees[-1], rng))
    if rng.random() < (0.8 if b"\0" in data[:256] else 0.1):
        return _damaged(data, rng)
    return rng.choice([_with_words_changed] * 3 + [_with_lines_changed, _with_column_changed])(
        data, donor, rng
    )


def _with_array_changed(data, rng):
    """A MATLAB file stays well formed, since SciPy's own reader can crash on a damaged one."""
    with suppress(Exception):  # NumPy or SciPy cannot make that change
        arrays = {
            key: each for key, each in loadmat(io.BytesIO(data), simplify_cells=True).items() if key[0] != "_"
        }
        holder, key = _node(arrays, rng)
        holder[key] = hdf5_mutation.other_array(np.array(holder[key]), rng, _value)
        savemat(changed := io.BytesIO(), arrays)
        return changed.getvalue()
    return data


def _place(data, rng):
    """Most often near the start, where the header is, or else near the end."""
    near = rng.randrange(min(len(data), rng.choice([64, 700, 4096, len(data)])) + 1)
    return near if rng.random() < 0.85 else len(data) - near


def _damaged(data, rng):
    at, size = _place(data, rng), rng.choice([1, 4, 64, 512, 4096])
    match rng.randrange(8):
        case 0:
            return data[: max(at, rng.randrange(len(data) + 1))]
        case 1:
            return data[:at] + data[at + size :]
        case 2:
            new = bytes(size)
        case 3:
            new = rng.randbytes(size)
        case 4:
            new = data[(source := _place(data, rng)) : source + size]
        case 5:
            new = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
        case _:
            at, new = at // 2 * 2, rng.choice(_FIELDS)
    return data[:at] + new + data[at + len(new) :]


def _word(data, rng):
    return _WORD.search(data, max(data.rfind(b"\n", 0, at := _place(data, rng)) + 1, at - rng.randrange(12)))


def _with_words_changed(data, donor, rng):
    borrowed = _word(donor, rng)
    new = borrowed[0] if borrowed and rng.random() < 0.4 else rng.choice(TOKENS)
    if not (found := _word(data, rng)):
        return data + new
    if rng.random() < 0.05:  # a long row or word, on which a regular expression may never end
        stretch = data[found.start() : found.end() + rng.randrange(2)][:12]
        return data[: found.start()] + stretch * rng.choice([40, 5000]) + new + data[found.start() :]
    if rng.random() < 0.15 and data.count(found[0]) * len(new) < 100_000:
        return data.replace(found[0], new)
    return data[: found.start()] + new + data[rng.choice([found.start(), found.end(), found.end()]) :]


def _with_lines_changed(data, donor, rng):
    lines, others = data.splitlines(True), donor.splitlines(True) or [b"\n"]
    at = data.count(b"\n", 0, _place(data, rng))
    ends = [
        lines[at + 1 :],
        lines[at : at + 1] + lines[at:],
        lines[at:][::-1],
        [rng.choice(others), *lines[at:]],
        [],
    ]
    return b"".join(lines[:at] + rng.choice(ends))


def _with_column_changed(data, donor, rng):
    separator = max(b",", b";", b"\t", key=data.count)
    rows = [line.split(separator) for line in data.split(b"\n")]
    at, new = rng.randrange(len(rng.choice(rows))), [rng.choice(TOKENS)[:40]] * rng.choice([0, 1, 1, 1])
    for row in rows[rng.choice([1, 3, len(rows) // 2]) * len(new) :]:
        row[at : at + 1] = new if at < len(row) and row != [b""] else row[at : at + 1]
    return b"\n".join(map(separator.join, rows))


def _node(tree, rng):
    """A container within the tree, and one of its keys."""
    keys = list(tree) if isinstance(tree, dict) else range(len(tree))
    (key,) = rng.choices(
        keys, [4 if isinstance(tree[each], dict | list) and tree[each] else 1 for each in keys]
    )
    if isinstance(tree[key], dict | list) and tree[key] and rng.random() < 0.85:
        return _node(tree[key], rng)
    return tree, key


def _with_node_changed(tree, donor, rng):
    (holder, key), (other, other_key) = _node(tree, rng), _node(donor, rng)
    borrowed = copy.deepcopy(other[other_key])
    match rng.randrange(8):
        case 0:
            del holder[key]
        case 1:
            holder[key] = borrowed
        case 2 if isinstance(holder, dict):
            holder[str(other_key)] = borrowed
        case 2:
            holder.append(holder[key])
        case _:
            holder[key] = _value(holder[key], rng)
    return tree


def _value(old, rng):
    """Most often one of the same type, which a check of types lets through."""
    if isinstance(old, str) and old.startswith('{"') and rng.random() < 0.9:
        return _changed(".json", old.encode(errors="replace"), b"", rng).decode(errors="replace")
    if isinstance(old, int | float) and rng.random() < 0.8:
        return rng.choice([*NUMBERS, -old, old + 1, old - 1, old * 1000])
    if isinstance(old, str) and rng.random() < 0.7:
        return rng.choice([*TEXTS, old.upper(), old[:-1], old + rng.choice(TEXTS)])
    if isinstance(old, list) and rng.random() < 0.6:
        return rng.choice(
            [old[:1], old[:-1], old + old[:1], old[::-1], [old], [rng.choice(NUMBERS)] * len(old)]
        )
    return copy.deepcopy(rng.choice(VALUES))
