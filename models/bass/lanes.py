"""A row of an array as one value in a numba kernel, so that + * / on it are vector instructions.

LLVM cannot tell that two rows of one array do not overlap, and would spend most of a sweep checking.
`width` is any tuple as long as a row: a tuple's length is part of its type, and so known when compiling.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Lanes(types.Type):
    """The numba type of a vector of `count` float64 values."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.count))


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any, count: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, row.type(count))])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, row: Any, width: Any) -> Any:
    """In a kernel, read one row of a C-ordered float64 array. Rows count through all axes but the last."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, values[0], values[1], len(width)), align=8)

    return (Lanes(len(width))(array, types.intp, width), emit) if _is_plain(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """In a kernel, write a vector to one row of an array, counted as in `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(
            values[2], _row_pointer(context, builder, array, values[0], values[1], lanes.count), align=8
        )

    return (types.void(array, types.intp, lanes), emit) if _is_plain(array) else None


@intrinsic
def spread(typing: Any, number: Any, width: Any) -> Any:
    """In a kernel, make a vector with one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), len(width))(None), ir.IntType(32)
        first = builder.insert_element(vector, values[0], index(0))
        return builder.shuffle_vector(first, vector, ir.VectorType(index, len(width))(None))

    return Lanes(len(width))(types.float64, width), emit


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typer(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None

    @lower_builtin(operation, Lanes, Lanes)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
