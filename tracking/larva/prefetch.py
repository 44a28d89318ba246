"""Asks the processor to begin loading memory that a kernel will soon read."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

from tracking.larva.numerics import kernel

_CACHE_LINE_BYTES = 64


@intrinsic
def _prefetch_address(_context: Any, address: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])

    return types.void(types.intp), generate


@kernel
def prefetch(line: NDArray[Any]) -> None:
    """Begin to load a contiguous array, without waiting for it."""
    first = line.ctypes.data
    for offset in range(0, line.size * line.itemsize + _CACHE_LINE_BYTES - 1, _CACHE_LINE_BYTES):
        _prefetch_address(first + offset)
