"""Vectors of 16 floats as a Numba type. The functions here exist only inside kernels.

Such a vector is a *row* of an array whose last axis is 16 long. `+` and `*` work lane by lane, and
a float to the right of a row stands for that float in every lane. Nothing is fused or reordered, so
every CPU gives the same bits. Only `multiply_add` may differ.

Each public function is declared below the intrinsic that defines it. `vectors.py` explains those.
"""

import operator
from collections.abc import Callable
from typing import Protocol

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.compiled.vectors import (
    LANE_NUMBER,
    Arguments,
    Context,
    Definition,
    Index,
    Signature,
    emit_address,
    emit_broadcast,
    emit_llvm_call,
    held_in_registers,
)

#: The lanes of a row.
ROW = 16

_LLVM_ROW = ir.VectorType(ir.DoubleType(), ROW)
_LLVM_ORDER = ir.VectorType(LANE_NUMBER, ROW)
_ZEROS = _LLVM_ROW([0.0] * ROW)


class Row(Protocol):
    """A float in each lane."""

    def __add__(self, other: "Row | float") -> "Row": ...
    def __mul__(self, other: "Row | float") -> "Row": ...


@held_in_registers
class _RowType(types.Type):  # type: ignore[misc]
    """Numba's type for a row."""

    llvm_type = _LLVM_ROW

    def __init__(self) -> None:
        super().__init__(name="Row")


_ROW_TYPE = _RowType()


# Arithmetic


def _define_lanewise(
    function: object, emit_operation: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]
) -> None:
    """Teaches Numba a function of a row and either a row or a float."""

    def result_type(left: types.Type, right: types.Type) -> _RowType | None:
        if left == _ROW_TYPE and right in (_ROW_TYPE, types.float64):
            return _ROW_TYPE
        return None

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        left, right = arguments
        return emit_operation(builder, left, emit_broadcast(builder, right, ROW))

    type_callable(function)(lambda _: result_type)
    lower_builtin(function, _RowType, _RowType)(emit)
    lower_builtin(function, _RowType, types.float64)(emit)


_define_lanewise(operator.add, ir.IRBuilder.fadd)
_define_lanewise(operator.mul, ir.IRBuilder.fmul)


def _multiply_add(_: object, left: types.Type, right: types.Type, addend: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return emit_llvm_call(builder, f"llvm.fmuladd.v{ROW}f64", _LLVM_ROW, arguments)

    return _ROW_TYPE(_ROW_TYPE, _ROW_TYPE, _ROW_TYPE), emit


#: Computes `left * right + addend`, in one instruction and with one rounding on a CPU that can.
multiply_add: Callable[[Row, Row, Row], Row] = intrinsic(_multiply_add)


def _positive(_: object, row: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        is_positive = builder.fcmp_ordered(">", arguments[0], _ZEROS)
        return builder.select(is_positive, arguments[0], _ZEROS)

    return _ROW_TYPE(_ROW_TYPE), emit


#: Replaces each lane that is not positive by zero.
positive: Callable[[Row], Row] = intrinsic(_positive)


def _total(_: object, row: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        sums = arguments[0]
        for distance in (8, 4, 2, 1):
            partners = _LLVM_ORDER([lane ^ distance for lane in range(ROW)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, LANE_NUMBER(0))

    return types.float64(_ROW_TYPE), emit


#: Adds up the lanes in pairs, in the same order on every CPU.
total: Callable[[Row], float] = intrinsic(_total)


# Memory


def _load_row(_: object, array: types.Array, index: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.load(_row_address(context, builder, signature, arguments), align=8)

    return _ROW_TYPE(array, index), emit


#: `load_row(array, index)` reads the row that starts at `array[index]`.
load_row: Callable[[Float64Array, Index], Row] = intrinsic(_load_row)


def _store_row(_: object, array: types.Array, index: types.Type, row: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> None:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)

    return types.void(array, index, _ROW_TYPE), emit


#: `store_row(array, index, row)` writes a row from `array[index]` on.
store_row: Callable[[Float64Array, Index, Row], None] = intrinsic(_store_row)


def _row_address(
    context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
) -> ir.Value:
    assert signature.args[0].dtype == types.float64, "rows need an array of float64"
    return emit_address(context, builder, signature, arguments, _LLVM_ROW, ROW)


# Making rows, and moving their lanes


def _full(_: object, value: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return emit_broadcast(builder, arguments[0], ROW)

    return _ROW_TYPE(types.float64), emit


#: Makes a row with one value in every lane.
full: Callable[[float], Row] = intrinsic(_full)


def _with_lane(_: object, row: types.Type, lane: types.Type, value: types.Type) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        old_values = arguments[0]
        chosen_lane = emit_broadcast(builder, arguments[1], ROW)
        new_values = emit_broadcast(builder, arguments[2], ROW)
        lane_numbers = chosen_lane.type(list(range(ROW)))
        is_chosen = builder.icmp_signed("==", chosen_lane, lane_numbers)
        return builder.select(is_chosen, new_values, old_values)

    return _ROW_TYPE(_ROW_TYPE, types.int64, types.float64), emit


#: `with_lane(row, lane, value)` is the row with one lane replaced.
with_lane: Callable[[Row, int, float], Row] = intrinsic(_with_lane)

_TOP = ROW - 1
#: In the sources of a shuffle, this lane beyond the row stands for a zero.
_ZERO = ROW


def _make_shuffle(sources: list[int]) -> Callable[[Row], Row]:
    """Makes a function that fills lane `i` of its result from lane `sources[i]` of a row."""

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.shuffle_vector(arguments[0], _ZEROS, _LLVM_ORDER(sources))

    def define(_: object, row: types.Type) -> Definition:
        return _ROW_TYPE(_ROW_TYPE), emit

    function: Callable[[Row], Row] = intrinsic(define)
    return function


#: Each lane takes the value of the lane above it, and the top lane becomes zero.
from_above = _make_shuffle([*range(1, ROW), _ZERO])
#: Each lane takes the value of the lane above it, and the top lane keeps its value.
from_above_to_top = _make_shuffle([*range(1, ROW), _TOP])
#: Each lane takes the value of the lane below it, and lane 0 becomes zero.
from_below = _make_shuffle([_ZERO, *range(_TOP)])
#: The top lane keeps its value, and the others become zero.
top_lane = _make_shuffle([_ZERO] * (ROW - 1) + [_TOP])
