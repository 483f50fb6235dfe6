"""Vectors of unsigned integers as a Numba type.

A vector takes its element type from the array that it is loaded from. `+` and `-` wrap, a
comparison gives a `Mask`, and an integer beside a vector stands for that integer in every lane.
A vector of bytes is one register: LANES is 64 on AVX-512, 32 on AVX2, and 16 on SSE or NEON.

Two longer vectors take several registers, so that a loop pays its overhead less often. A strip has
64 lanes on every CPU. A tile is TILE vectors, and a single vector beside it is repeated to match.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable
from numpy.typing import NDArray

from conveyor_gym.support.compiled.target import WIDTHS, vector_width
from conveyor_gym.support.compiled.vectors import address, held_in_registers, repeat

LANES = vector_width()
#: Stored arrays are laid out and padded by strips, so they suit any CPU that they are sent to.
STRIP = max(WIDTHS)
TILE = 4
#: The lanes of a short vector, for bytes that are widened to fill several registers.
SHORT = min(WIDTHS)


class Mask(Protocol):
    """One truth value a lane."""

    def __and__(self, other: "Mask") -> "Mask": ...
    def __or__(self, other: "Mask") -> "Mask": ...
    def __invert__(self) -> "Mask": ...


class Vector(Protocol):
    """One unsigned integer a lane."""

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


@held_in_registers
class _Lanes(types.Type):  # type: ignore[misc]
    """Numba's type for both: a mask is a vector of one-bit integers."""

    def __init__(self, width: int, count: int = LANES) -> None:
        self.width, self.count = width, count
        super().__init__(name=f"Lanes{width}x{count}")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.width), self.count)


def _widest(*operands: Any) -> _Lanes | None:
    vectors = [operand for operand in operands if isinstance(operand, _Lanes)]
    if not vectors:
        return None
    return _Lanes(max(each.width for each in vectors), max(each.count for each in vectors))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    """An integer or a vector, repeated until it has as many lanes as `lanes`."""
    if not isinstance(kind, _Lanes):
        value = context.cast(builder, value, kind, types.Integer(f"uint{lanes.width}"))
    return repeat(builder, value, lanes.count)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: _Lanes) -> Any:
    return address(context, builder, signature, values, lanes.llvm, LANES)


def _lanewise(function: Any, emit: Callable[..., Any], compares: bool = False) -> Any:
    """Teaches Numba a function of two vectors, either of which may be an integer."""

    def infer(left: Any, right: Any) -> _Lanes | None:
        lanes = _widest(left, right)
        return _Lanes(1, lanes.count) if lanes and compares else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widest(*signature.args)
        assert lanes is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, lanes) for pair in pairs))

    type_callable(function)(lambda _: infer)
    for operands in (_Lanes, _Lanes), (_Lanes, types.Integer), (types.Integer, _Lanes):
        lower_builtin(function, *operands)(lower)
    return function


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.icmp_unsigned(symbol, left, right)


def _llvm_intrinsic(name: str) -> Any:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        symbol = f"llvm.{name}.v{left.type.count}i{left.type.element.width}"
        prototype = ir.FunctionType(left.type, [left.type, left.type])
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        return builder.call(function, [left, right])

    def compiled_only(left: Vector, right: Vector | int) -> Vector:
        raise TypeError(f"{name} exists only inside compiled code.")

    return _lanewise(compiled_only, emit)


_lanewise(operator.add, ir.IRBuilder.add)
_lanewise(operator.sub, ir.IRBuilder.sub)
_lanewise(operator.lshift, ir.IRBuilder.shl)
_lanewise(operator.and_, ir.IRBuilder.and_)
_lanewise(operator.or_, ir.IRBuilder.or_)
_lanewise(operator.eq, _comparison("=="), compares=True)
_lanewise(operator.ne, _comparison("!="), compares=True)
_lanewise(operator.lt, _comparison("<"), compares=True)
_lanewise(operator.le, _comparison("<="), compares=True)
_lanewise(operator.gt, _comparison(">"), compares=True)
_lanewise(operator.ge, _comparison(">="), compares=True)
type_callable(operator.invert)(lambda _: lambda mask: _widest(mask))
lower_builtin(operator.invert, _Lanes)(lambda _, builder, __, values: builder.not_(values[0]))


_Binary = Callable[[Vector, Vector | int], Vector]
#: It also takes two integers, so that a rule can be written once for both.
minimum: _Binary = _llvm_intrinsic("umin")
maximum: _Binary = _llvm_intrinsic("umax")
saturating_add: _Binary = _llvm_intrinsic("uadd.sat")
saturating_sub: _Binary = _llvm_intrinsic("usub.sat")


type_callable(minimum)(lambda _: lambda left, right: None if _widest(left, right) else types.int64)


@lower_builtin(minimum, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _minimum_of_integers(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    left, right = (context.cast(builder, *pair, types.int64) for pair in pairs)
    return builder.select(builder.icmp_signed("<", left, right), left, right)


def _loader(count: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        lanes = _Lanes(array.dtype.bitwidth, count)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, lanes), align=1)

        return lanes(array, index), emit

    return intrinsic(load)


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _Lanes(array.dtype.bitwidth, getattr(vector, "count", LANES))
        value = _spread(context, builder, values[2], vector, lanes)
        if isinstance(vector, _Lanes) and vector.width < lanes.width:
            value = builder.zext(value, lanes.llvm)
        builder.store(value, _address(context, builder, signature, values, lanes), align=1)

    return types.void(array, index, vector), emit


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _address(context, builder, signature, values, _Lanes(array.dtype.bitwidth, 1))
        pointer, word = builder.bitcast(place, cgutils.voidptr_t), cgutils.int32_t
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(3), word(1)])  # To read, to keep, as data.

    return types.void(array, index), emit


def _splat(_: Any, like: Any, value: Any) -> Any:
    lanes = like if isinstance(like, _Lanes) else _Lanes(like.dtype.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], value, lanes)

    return lanes(like, value), emit


def _where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    lanes = _widest(mask, chosen, other)
    assert lanes, "where() needs a mask"
    assert lanes.width > 1, "where() needs a vector among its choices"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return builder.select(*(_spread(context, builder, *pair, lanes) for pair in pairs))

    return lanes(mask, chosen, other), emit


def _bits(_: Any, mask: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


def _lowest_bit(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


def _count_bits(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, args: builder.ctpop(args[0])


def _numbers(count: int) -> Any:
    lanes = _Lanes(8, count)
    return intrinsic(lambda _: (lanes(), lambda *_: lanes.llvm(list(range(count)))))


def _no_lane(_: Any) -> Any:
    return _Lanes(1)(), lambda *_: _Lanes(1).llvm(None)


_Index = int | tuple[int, ...]
load: Callable[[NDArray[Any], _Index], Vector] = _loader(LANES)
load_short: Callable[[NDArray[Any], _Index], Vector] = _loader(SHORT)
load_strip: Callable[[NDArray[Any], _Index], Vector] = _loader(STRIP)
load_tile: Callable[[NDArray[Any], _Index], Vector] = _loader(TILE * LANES)
#: Narrower lanes are widened, and a mask is stored as zeros and ones.
store: Callable[[NDArray[Any], _Index, Vector | Mask | int], None] = intrinsic(_store)
#: Asks for the memory at an index ahead of its use.
prefetch: Callable[[NDArray[Any], _Index], None] = intrinsic(_prefetch)
#: `splat(like, value)` has the value in every lane, and the type of a vector or an array's element.
splat: Callable[[NDArray[Any] | Vector, Any], Vector] = intrinsic(_splat)
where: Callable[[Mask, Vector | int, Vector | int], Vector] = intrinsic(_where)
#: The mask as an integer, lane 0 in the lowest bit. It is nonzero if any lane is true.
bits: Callable[[Mask], int] = intrinsic(_bits)
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
count_bits: Callable[[int], int] = intrinsic(_count_bits)
no_lane: Callable[[], Mask] = intrinsic(_no_lane)
#: The bytes 0, 1, 2 and so on, as a vector, a short one and a strip.
lane_numbers: Callable[[], Vector] = _numbers(LANES)
short_numbers: Callable[[], Vector] = _numbers(SHORT)
strip_numbers: Callable[[], Vector] = _numbers(STRIP)
