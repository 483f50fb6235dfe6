"""Vectors of unsigned integers as a Numba type. The functions here exist only inside kernels.

A vector takes its element type from the array that it is loaded from. `+` and `-` wrap, a
comparison gives a `Mask`, and an integer beside a vector stands for that integer in every lane.
A vector of bytes is one register: LANES is 64 on AVX-512, 32 on AVX2, and 16 on SSE or NEON.

Two longer vectors take several registers, so that a loop pays its overhead less often. A *strip*
has 64 lanes on every CPU. A *tile* is TILE vectors, and a single vector beside it is repeated to
match.

Each public function is declared below the intrinsic that defines it. `vectors.py` explains those.
"""

import operator
from collections.abc import Callable
from typing import Protocol, SupportsInt

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable
from numpy.typing import NDArray

from conveyor_gym.support.compiled.vectors import (
    WIDTHS,
    Arguments,
    Context,
    Definition,
    Index,
    Signature,
    emit_address,
    emit_broadcast,
    emit_llvm_call,
    held_in_registers,
    vector_width,
)

#: The lanes of a vector on this CPU.
LANES = vector_width()
#: The lanes of a strip. Stored arrays are laid out and padded by strips, so they suit any CPU.
STRIP = max(WIDTHS)
#: The vectors in a tile.
TILE = 4
#: The lanes of a short vector, for bytes that are widened to fill several registers.
SHORT = min(WIDTHS)


class Mask(Protocol):
    """A truth value in each lane."""

    def __and__(self, other: "Mask") -> "Mask": ...
    def __or__(self, other: "Mask") -> "Mask": ...
    def __invert__(self) -> "Mask": ...


class Vector(Protocol):
    """An unsigned integer in each lane."""

    def __add__(self, other: "Vector | int") -> "Vector": ...
    def __sub__(self, other: "Vector | int") -> "Vector": ...
    def __lshift__(self, other: int) -> "Vector": ...
    def __and__(self, other: int) -> "Vector": ...

    def __eq__(self, other: "Vector | int") -> Mask: ...  # type: ignore[override]
    def __ne__(self, other: "Vector | int") -> Mask: ...  # type: ignore[override]
    def __lt__(self, other: "Vector | int") -> Mask: ...
    def __le__(self, other: "Vector | int") -> Mask: ...
    def __gt__(self, other: "Vector | int") -> Mask: ...
    def __ge__(self, other: "Vector | int") -> Mask: ...


_Array = NDArray[np.generic]
_BinaryFunction = Callable[[Vector, Vector | int], Vector]


@held_in_registers
class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for `count` lanes of `width` bits each. A mask has lanes of one bit."""

    def __init__(self, width: int, count: int = LANES) -> None:
        self.width = width
        self.count = count
        super().__init__(name=f"Lanes{width}x{count}")

    @property
    def llvm_type(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.width), self.count)


def _common_type(*operands: types.Type) -> _VectorType | None:
    """Finds the type that can hold every vector among the operands, if there is any vector."""
    vectors = [operand for operand in operands if isinstance(operand, _VectorType)]
    if not vectors:
        return None
    return _VectorType(
        width=max(vector.width for vector in vectors),
        count=max(vector.count for vector in vectors),
    )


def _broadcast(
    context: Context,
    builder: ir.IRBuilder,
    value: ir.Value,
    value_type: types.Type,
    wanted: _VectorType,
) -> ir.Value:
    """Repeats an integer or a vector until it has as many lanes as the `wanted` type."""
    if not isinstance(value_type, _VectorType):
        value = context.cast(builder, value, value_type, types.Integer(f"uint{wanted.width}"))
    return emit_broadcast(builder, value, wanted.count)


def _broadcast_arguments(
    context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
) -> list[ir.Value]:
    """Repeats each argument of a call until it has as many lanes as the longest of them."""
    common = _common_type(*signature.args)
    assert common is not None
    return [
        _broadcast(context, builder, value, value_type, common)
        for value, value_type in zip(arguments, signature.args, strict=True)
    ]


# Arithmetic and comparisons, lane by lane


def _define_lanewise(
    function: object,
    emit_operation: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value],
    gives_mask: bool = False,
) -> None:
    """Teaches Numba a function of two vectors, either of which may be an integer."""

    def result_type(left: types.Type, right: types.Type) -> _VectorType | None:
        common = _common_type(left, right)
        if common is not None and gives_mask:
            return _VectorType(width=1, count=common.count)
        return common

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        left, right = _broadcast_arguments(context, builder, signature, arguments)
        return emit_operation(builder, left, right)

    type_callable(function)(lambda _: result_type)
    lower_builtin(function, _VectorType, _VectorType)(emit)
    lower_builtin(function, _VectorType, types.Integer)(emit)
    lower_builtin(function, types.Integer, _VectorType)(emit)


def _define_comparison(function: object, symbol: str) -> None:
    def compare(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        return builder.icmp_unsigned(symbol, left, right)

    _define_lanewise(function, compare, gives_mask=True)


def _define_invert() -> None:
    def result_type(mask: types.Type) -> _VectorType | None:
        return _common_type(mask)

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.not_(arguments[0])

    type_callable(operator.invert)(lambda _: result_type)
    lower_builtin(operator.invert, _VectorType)(emit)


_define_lanewise(operator.add, ir.IRBuilder.add)
_define_lanewise(operator.sub, ir.IRBuilder.sub)
_define_lanewise(operator.lshift, ir.IRBuilder.shl)
_define_lanewise(operator.and_, ir.IRBuilder.and_)
_define_lanewise(operator.or_, ir.IRBuilder.or_)
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_invert()


def _make_llvm_function(name: str) -> _BinaryFunction:
    """Makes a function of two vectors from the one that LLVM has under this name."""

    def function(left: Vector, right: Vector | int) -> Vector:
        raise TypeError(f"{name} exists only inside compiled code.")

    def call(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        full_name = f"llvm.{name}.v{left.type.count}i{left.type.element.width}"
        return emit_llvm_call(builder, full_name, left.type, [left, right])

    _define_lanewise(function, call)
    return function


minimum = _make_llvm_function("umin")
maximum = _make_llvm_function("umax")
#: These stop at the largest integer of a lane and at zero, where `+` and `-` would wrap.
saturating_add = _make_llvm_function("uadd.sat")
saturating_sub = _make_llvm_function("usub.sat")


def _define_minimum_of_integers() -> None:
    """Lets `minimum` take two integers too, so that one rule serves integers and vectors."""

    def result_type(left: types.Type, right: types.Type) -> types.Type | None:
        if _common_type(left, right) is None:
            return types.int64
        return None

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        left = context.cast(builder, arguments[0], signature.args[0], types.int64)
        right = context.cast(builder, arguments[1], signature.args[1], types.int64)
        return builder.select(builder.icmp_signed("<", left, right), left, right)

    type_callable(minimum)(lambda _: result_type)
    lower_builtin(minimum, types.Integer, types.Integer)(emit)


_define_minimum_of_integers()


def _where(_: object, mask: types.Type, if_true: types.Type, if_false: types.Type) -> Definition:
    result = _common_type(mask, if_true, if_false)
    assert result is not None, "where() needs a mask"
    assert result.width > 1, "where() needs a vector among its choices"

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.select(*_broadcast_arguments(context, builder, signature, arguments))

    return result(mask, if_true, if_false), emit


#: `where(mask, if_true, if_false)` chooses lane by lane, as `np.where` does.
where: Callable[[Mask, Vector | int, Vector | int], Vector] = intrinsic(_where)


# Memory


def _make_load(count: int) -> Callable[[_Array, Index], Vector]:
    """Makes a function that loads a vector of `count` lanes."""

    def define(_: object, array: types.Array, index: types.Type) -> Definition:
        result = _VectorType(array.dtype.bitwidth, count)

        def emit(
            context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
        ) -> ir.Value:
            address = emit_address(context, builder, signature, arguments, result.llvm_type, LANES)
            return builder.load(address, align=1)

        return result(array, index), emit

    function: Callable[[_Array, Index], Vector] = intrinsic(define)
    return function


#: `load(array, index)` reads the vector that starts at `array[index]`.
load = _make_load(LANES)
load_short = _make_load(SHORT)
load_strip = _make_load(STRIP)
load_tile = _make_load(TILE * LANES)


def _store(_: object, array: types.Array, index: types.Type, source: types.Type) -> Definition:
    if isinstance(source, _VectorType):
        stored = _VectorType(array.dtype.bitwidth, source.count)
        must_widen = source.width < stored.width
    else:
        stored = _VectorType(array.dtype.bitwidth)
        must_widen = False

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> None:
        vector = _broadcast(context, builder, arguments[2], source, stored)
        if must_widen:
            vector = builder.zext(vector, stored.llvm_type)
        address = emit_address(context, builder, signature, arguments, stored.llvm_type, LANES)
        builder.store(vector, address, align=1)

    return types.void(array, index, source), emit


#: `store(array, index, vector)` writes from `array[index]` on. Narrower lanes are widened, so a
#: mask is stored as zeros and ones.
store: Callable[[_Array, Index, Vector | Mask | int], None] = intrinsic(_store)


def _prefetch(_: object, array: types.Array, index: types.Type) -> Definition:
    one_lane = _VectorType(array.dtype.bitwidth, count=1)

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> None:
        address = emit_address(context, builder, signature, arguments, one_lane.llvm_type, LANES)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        for_reading = cgutils.int32_t(0)
        in_every_cache = cgutils.int32_t(3)
        as_data = cgutils.int32_t(1)
        request = [pointer, for_reading, in_every_cache, as_data]
        emit_llvm_call(builder, "llvm.prefetch.p0", ir.VoidType(), request)

    return types.void(array, index), emit


#: `prefetch(array, index)` asks for the memory at an index ahead of its use.
prefetch: Callable[[_Array, Index], None] = intrinsic(_prefetch)


# Constant vectors


def _splat(_: object, like: types.Type, value: types.Type) -> Definition:
    if isinstance(like, _VectorType):
        result = like
    else:
        result = _VectorType(like.dtype.bitwidth)

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return _broadcast(context, builder, arguments[1], value, result)

    return result(like, value), emit


#: `splat(like, value)` has the value in every lane. `like` is a vector or an array, whose element
#: type it takes.
splat: Callable[[_Array | Vector, Vector | SupportsInt], Vector] = intrinsic(_splat)


def _make_lane_numbers(count: int) -> Callable[[], Vector]:
    """Makes a function that returns the bytes from 0 to `count` - 1 as a vector."""
    result = _VectorType(width=8, count=count)

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return result.llvm_type(list(range(count)))

    def define(_: object) -> Definition:
        return result(), emit

    function: Callable[[], Vector] = intrinsic(define)
    return function


#: The bytes 0, 1, 2 and so on, as a vector, as a short vector and as a strip.
lane_numbers = _make_lane_numbers(LANES)
short_numbers = _make_lane_numbers(SHORT)
strip_numbers = _make_lane_numbers(STRIP)


def _no_lane(_: object) -> Definition:
    result = _VectorType(width=1)

    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return result.llvm_type([0] * LANES)

    return result(), emit


#: Returns the mask that is false in every lane.
no_lane: Callable[[], Mask] = intrinsic(_no_lane)


# Masks as the bits of an integer


def _bits(_: object, mask: _VectorType) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        packed = builder.bitcast(arguments[0], ir.IntType(mask.count))
        return builder.zext(packed, ir.IntType(64))

    return types.int64(mask), emit


#: Packs a mask into an integer, lane 0 in the lowest bit. It is nonzero if any lane is true.
bits: Callable[[Mask], int] = intrinsic(_bits)


def _lowest_bit(_: object, integer: types.Integer) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return integer(integer), emit


#: Finds the position of the lowest bit that is set.
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)


def _count_bits(_: object, integer: types.Integer) -> Definition:
    def emit(
        context: Context, builder: ir.IRBuilder, signature: Signature, arguments: Arguments
    ) -> ir.Value:
        return builder.ctpop(arguments[0])

    return integer(integer), emit


#: Counts the bits that are set.
count_bits: Callable[[int], int] = intrinsic(_count_bits)
