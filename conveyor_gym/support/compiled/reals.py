"""Vectors of 16 floats as a Numba type: a row of an array whose last axis is that long.

`+` and `*` work lane by lane, and a float beside a vector stands for that float in every lane.
Nothing is fused or reordered, so every CPU gives the same bits. Only `multiply_add` may differ.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.compiled.vectors import INDEX, address, held_in_registers, repeat

ROW = 16
_VECTOR = ir.VectorType(ir.DoubleType(), ROW)
_ZEROS, _ORDER = _VECTOR([0.0] * ROW), ir.VectorType(INDEX, ROW)


class Row(Protocol):
    """One float a lane."""

    def __add__(self, other: "Row | float") -> "Row": ...
    def __mul__(self, other: "Row | float") -> "Row": ...


@held_in_registers
class _RowType(types.Type):  # type: ignore[misc]
    llvm = _VECTOR

    def __init__(self) -> None:
        super().__init__(name="Row")


_ROW = _RowType()


def _lanewise(function: Any, emit: Callable[..., Any]) -> None:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return emit(builder, values[0], repeat(builder, values[1], ROW))

    type_callable(function)(
        lambda _: lambda a, b: _ROW if a == _ROW and b in (_ROW, types.float64) else None
    )
    for other in _RowType, types.float64:
        lower_builtin(function, _RowType, other)(lower)


_lanewise(operator.add, ir.IRBuilder.fadd)
_lanewise(operator.mul, ir.IRBuilder.fmul)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    assert signature.args[0].dtype == types.float64
    return address(context, builder, signature, values, _VECTOR, ROW)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _ROW(array, index), emit


def _store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, index, _ROW), emit


def _full(_: Any, value: Any) -> Any:
    return _ROW(types.float64), lambda _, builder, __, values: repeat(builder, values[0], ROW)


def _with_lane(_: Any, row: Any, lane: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        row, lane, value = (repeat(builder, each, ROW) for each in values)
        numbers = lane.type(list(range(ROW)))
        return builder.select(builder.icmp_signed("==", lane, numbers), value, row)

    return _ROW(_ROW, types.int64, types.float64), emit


def _shuffle(order: list[int]) -> Any:
    """Lane number ROW in the order is a zero."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], _ZEROS, _ORDER(order))

    return intrinsic(lambda _, row: (_ROW(_ROW), emit))


def _multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{ROW}f64")
        return builder.call(function, values)

    return _ROW(_ROW, _ROW, _ROW), emit


def _positive(_: Any, row: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _ZEROS), values[0], _ZEROS)

    return _ROW(_ROW), emit


def _total(_: Any, row: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        row = values[0]
        for distance in 8, 4, 2, 1:
            order = _ORDER([lane ^ distance for lane in range(ROW)])
            row = builder.fadd(row, builder.shuffle_vector(row, row, order))
        return builder.extract_element(row, INDEX(0))

    return types.float64(_ROW), emit


_Index = int | tuple[int, ...]
load_row: Callable[[Floats, _Index], Row] = intrinsic(_load)
store_row: Callable[[Floats, _Index, Row], None] = intrinsic(_store)
full: Callable[[float], Row] = intrinsic(_full)
#: `with_lane(row, lane, value)` is the row with one lane replaced.
with_lane: Callable[[Row, int, float], Row] = intrinsic(_with_lane)
#: Each lane takes the value of the one above it, or of the one below it. A zero comes in.
from_above: Callable[[Row], Row] = _shuffle([*range(1, ROW + 1)])
from_below: Callable[[Row], Row] = _shuffle([ROW, *range(ROW - 1)])
#: As `from_above`, but the top lane keeps its value.
from_above_to_top: Callable[[Row], Row] = _shuffle([*range(1, ROW), ROW - 1])
#: The top lane, and zeros in the others.
top_lane: Callable[[Row], Row] = _shuffle([ROW] * (ROW - 1) + [ROW - 1])
#: `left * right + addend`, in one instruction and with one rounding on a CPU that has it.
multiply_add: Callable[[Row, Row, Row], Row] = intrinsic(_multiply_add)
#: Each lane, or zero if that is more.
positive: Callable[[Row], Row] = intrinsic(_positive)
total: Callable[[Row], float] = intrinsic(_total)
