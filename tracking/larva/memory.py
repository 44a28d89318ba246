"""Memory for kernels: working arrays that cost nothing to make, and reading ahead."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once, get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

from tracking.larva.numerics import Grid, bare_kernel, kernel

_CACHE_LINE_BYTES = 64


def _on_stack(dtype: Any, *sides: Any) -> Any:
    if not all(isinstance(side, types.IntegerLiteral) for side in sides):
        return None
    kind, shape = types.Array(dtype.dtype, len(sides), "C"), [side.literal_value for side in sides]

    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        item, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
        data, size = alloca_once(builder, item, math.prod(shape)), context.get_abi_sizeof(item)
        data.align = _CACHE_LINE_BYTES
        strides = [size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        lengths, steps = ([context.get_constant(types.intp, n) for n in each] for each in (shape, strides))
        context.populate_array(array, data=data, shape=lengths, strides=steps, itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(dtype, *sides), generate


@intrinsic(prefer_literal=True)
def scratch(_typing: Any, dtype: Any, count: Any) -> Any:
    """An empty array on the stack, which must not outlive the kernel. `count` is a module's constant."""
    return _on_stack(dtype, count)


@intrinsic(prefer_literal=True)
def scratch_table(_typing: Any, dtype: Any, rows: Any, columns: Any) -> Any:
    """As `scratch`, in two dimensions."""
    return _on_stack(dtype, rows, columns)


@intrinsic
def _prefetch_address(_context: Any, address: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into the second level of cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return types.void(types.intp), generate


@bare_kernel
def prefetch(memory: NDArray[Any], first: int, count: int) -> None:
    """Begin to load `count` bytes of a contiguous array, from the `first` on, without waiting for them."""
    address = np.intp(memory.ctypes.data) + first
    for line in range(address & -_CACHE_LINE_BYTES, address + count, _CACHE_LINE_BYTES):
        _prefetch_address(line)


@kernel
def aligned_grid(rows: int, columns: int) -> Grid:
    """An empty grid that begins with a line of the cache. A vector that straddles two is slower to read."""
    values = np.empty(rows * columns + _CACHE_LINE_BYTES // 4, np.float32)
    first = -np.intp(values.ctypes.data) % _CACHE_LINE_BYTES // 4
    return values[first : first + rows * columns].reshape(rows, columns)
