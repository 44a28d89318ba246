"""Vectors of sixteen float32 for kernels, which the processor works on in one instruction or a few.

The compiler vectorises only long, plain loops, and a larva's are short. A vector takes + - * / with
another or with a number. As everywhere in a kernel, indices are checked only with NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once, do_boundscheck, get_or_insert_function, unpack_tuple
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
COUNTING = np.arange(WIDTH, dtype=np.float32)
Vector = Any  # it exists only inside kernels

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INT, WIDTH)
_PAIR = ir.VectorType(ir.FloatType(), 2)


def padded(count: int) -> int:
    """The count, rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _VectorType()


def _shuffle(builder: Any, one: Any, other: Any, order: Any) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_INT, len(order))(list(order)))


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value if kind == _VECTOR else _repeat(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _elementwise(build: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of a function of vectors, for which numbers may stand."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature.args, values))

    return _VECTOR(*kinds), generate


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    _, generate = _elementwise(getattr(ir.IRBuilder, instruction))
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(operation, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


@intrinsic
def repeated(_typing: Any, number: Any) -> Any:
    """A vector with this number in every place."""
    return _elementwise(lambda _, x: x, number)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    """The lesser in each place; `b` where either is NaN."""
    return _elementwise(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    """The greater in each place; `b` where either is NaN."""
    return _elementwise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y), a, b)


@intrinsic
def is_less(_typing: Any, a: Any, b: Any) -> Any:
    """1 where `a` is less than `b`, and 0 elsewhere."""
    return _elementwise(lambda builder, x, y: builder.uitofp(builder.fcmp_ordered("<", x, y), _FLOATS), a, b)


@intrinsic
def floor(_typing: Any, a: Any) -> Any:
    """Each value rounded down."""
    return _elementwise(lambda builder, x: _call(builder, "llvm.floor.v16f32", _FLOATS, x), a)


@intrinsic
def sqrt(_typing: Any, a: Any) -> Any:
    """The square root of each value."""
    return _elementwise(lambda builder, x: _call(builder, "llvm.sqrt.v16f32", _FLOATS, x), a)


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of a vector's values."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        sums = values[0]
        for half in (8, 4, 2, 1):
            parts = (_shuffle(builder, sums, sums, range(first, first + half)) for first in (0, half))
            sums = builder.fadd(*parts)
        return builder.fpext(builder.extract_element(sums, _INT(0)), ir.DoubleType())

    return types.float64(_VECTOR), generate


@intrinsic
def group_sums(_typing: Any, vectors: Any) -> Any:
    """For a tuple of two or three vectors, laid end to end: the sum of each two, or each three, values."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        parts = unpack_tuple(builder, values[0])
        halves = [
            _shuffle(builder, one, other, range(2 * WIDTH)) for one, other in (parts[:2], parts[-1:] * 2)
        ]
        orders = (range(first, len(parts) * WIDTH, len(parts)) for first in range(len(parts)))
        return reduce(builder.fadd, [_shuffle(builder, halves[0], halves[1], order) for order in orders])

    return _VECTOR(vectors), generate


@intrinsic
def pick(_typing: Any, vector: Any, places: Any) -> Any:
    """The vector's values at these places, which are a vector of whole numbers below WIDTH."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        picked, indices = _FLOATS(ir.Undefined), builder.fptosi(values[1], _INTS)
        for k in map(_INT, range(WIDTH)):
            value = builder.extract_element(values[0], builder.extract_element(indices, k))
            picked = builder.insert_element(picked, value, k)
        return picked

    return _VECTOR(_VECTOR, _VECTOR), generate


def _check_span(context: Any, builder: Any, array: Any, first: Any, beyond: Any) -> None:
    if context.enable_boundscheck:
        for index in (first, builder.add(first, beyond)):
            do_boundscheck(context, builder, index, array.nitems)


def _address(context: Any, builder: Any, kind: Any, value: Any, at: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    _check_span(context, builder, array, at, at.type(WIDTH - 1))
    first = builder.gep(array.data, [at])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), WIDTH).as_pointer())


def _is_contiguous(array: Any, *dtypes: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in dtypes


@intrinsic
def load(_typing: Any, array: Any, at: Any) -> Any:
    """Sixteen values of a contiguous array of float32, from a flat index on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return (_VECTOR(array, types.intp), generate) if _is_contiguous(array, types.float32) else None


@intrinsic
def load_pixels(_typing: Any, pixels: Any, at: Any, depth: Any) -> Any:
    """Sixteen pixels of `depth` bytes each, which is 1 or 2, from an image's byte `at` on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        array, first, size = context.make_array(pixels)(context, builder, values[0]), values[1], values[2]
        _check_span(
            context, builder, array, first, builder.sub(builder.mul(size, size.type(WIDTH)), size.type(1))
        )
        address, loaded = builder.gep(array.data, [first]), alloca_once(builder, _FLOATS)
        with builder.if_else(builder.icmp_signed("==", size, size.type(1))) as branches:
            for branch, bits in zip(branches, (8, 16), strict=True):
                with branch:
                    pointer = builder.bitcast(address, ir.VectorType(ir.IntType(bits), WIDTH).as_pointer())
                    builder.store(builder.uitofp(builder.load(pointer, align=1), _FLOATS), loaded)
        return builder.load(loaded)

    return (
        (_VECTOR(pixels, types.intp, types.intp), generate) if _is_contiguous(pixels, types.uint8) else None
    )


@intrinsic
def store(_typing: Any, array: Any, at: Any, vector: Any) -> Any:
    """Write a vector into a contiguous array of float32, from a flat index on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return (
        (types.void(array, types.intp, _VECTOR), generate) if _is_contiguous(array, types.float32) else None
    )


@intrinsic
def store_places(_typing: Any, places: Any, at: Any, rows: Any, columns: Any, width: Any) -> Any:
    """Write sixteen flat indices, for a grid of this width, into an array of uint32."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        row, column = (builder.fptosi(each, _INTS) for each in values[2:4])
        flat = builder.add(builder.mul(row, _repeat(builder, builder.trunc(values[4], _INT))), column)
        builder.store(flat, _address(context, builder, places, *values[:2]), align=1)

    signature = types.void(places, types.intp, _VECTOR, _VECTOR, types.intp)
    return (signature, generate) if _is_contiguous(places, types.uint32) else None


@intrinsic
def corners(_typing: Any, cells: Any, places: Any, at: Any) -> Any:
    """A grid's cells at sixteen of these flat indices, those to their right, below, and below right."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        grid = context.make_array(cells)(context, builder, values[0])
        width = builder.extract_value(grid.shape, 1)
        listed = builder.bitcast(_address(context, builder, places, *values[1:]), _INT.as_pointer())
        flat = [builder.zext(builder.load(builder.gep(listed, [_INT(k)])), width.type) for k in range(WIDTH)]
        for each in flat:
            _check_span(context, builder, grid, each, builder.add(width, width.type(1)))
        found = []
        # Neighbours are read in pairs. The processor's own gather is slower than this on many machines.
        for first in (grid.data, builder.gep(grid.data, [width])):
            addresses = (builder.bitcast(builder.gep(first, [each]), _PAIR.as_pointer()) for each in flat)
            parts = [builder.load(address, align=1) for address in addresses]
            for size in (4, 8, 16):
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [_shuffle(builder, one, other, range(size)) for one, other in pairs]
            found += [_shuffle(builder, parts[0], parts[1], range(side, 2 * WIDTH, 2)) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, found)

    signature = types.UniTuple(_VECTOR, 4)(cells, places, types.intp)
    return (
        (signature, generate)
        if _is_contiguous(cells, types.float32) and _is_contiguous(places, types.uint32)
        else None
    )
