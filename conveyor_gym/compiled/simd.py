"""Vectors of 64 unsigned integers as a Numba type. All of the project's LLVM is in this file.

A vector takes its element type from the array that it is loaded from. `+` and `-` wrap, a
comparison gives a `Mask`, and an integer beside a vector stands for that integer in every lane.
LLVM lowers a vector of bytes to one AVX-512 register, two of AVX2, or four of SSE or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 64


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


class _Lanes(types.Type):  # type: ignore[misc]
    """Numba's type for both: a mask is a vector of one-bit integers."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _llvm(lanes))


_MASK = _Lanes(1)


def _llvm(lanes: _Lanes) -> ir.VectorType:
    return ir.VectorType(ir.IntType(lanes.width), LANES)


def _widest(*operands: Any) -> _Lanes | None:
    vectors = [operand for operand in operands if isinstance(operand, _Lanes)]
    return max(vectors, key=lambda lanes: lanes.width, default=None)


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    """The value itself if it is a vector, or else a vector with it in every lane."""
    if isinstance(kind, _Lanes):
        return value
    element = context.cast(builder, value, kind, types.Integer(f"uint{lanes.width}"))
    index = ir.IntType(32)
    first = builder.insert_element(_llvm(lanes)(ir.Undefined), element, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _lanewise(function: Any, emit: Callable[..., Any], result: _Lanes | None = None) -> Any:
    """Teaches Numba a function of two vectors, either of which may be an integer."""

    def infer(left: Any, right: Any) -> _Lanes | None:
        lanes = _widest(left, right)
        return lanes and (result or lanes)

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
        symbol = f"llvm.{name}.v{LANES}i{left.type.element.width}"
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
_lanewise(operator.eq, _comparison("=="), _MASK)
_lanewise(operator.ne, _comparison("!="), _MASK)
_lanewise(operator.lt, _comparison("<"), _MASK)
_lanewise(operator.le, _comparison("<="), _MASK)
_lanewise(operator.gt, _comparison(">"), _MASK)
_lanewise(operator.ge, _comparison(">="), _MASK)
type_callable(operator.invert)(lambda _: lambda mask: _MASK if mask == _MASK else None)
lower_builtin(operator.invert, _Lanes)(lambda _, builder, __, values: builder.not_(values[0]))

_Binary = Callable[[Vector, Vector | int], Vector]
minimum: _Binary = _llvm_intrinsic("umin")
maximum: _Binary = _llvm_intrinsic("umax")
saturating_add: _Binary = _llvm_intrinsic("uadd.sat")
saturating_sub: _Binary = _llvm_intrinsic("usub.sat")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the lanes from array[index] on, in a contiguous array.

    An index that leaves out the last axis means the whole of it, which must be one vector long.
    """
    (array_type, index_type), (array, index) = signature.args[:2], values[:2]
    assert array_type.layout == "C", "vectors need a contiguous array"
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    else:
        pairs = [(index, index_type)]
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(array_type)(context, builder, array)
    shape = cgutils.unpack_tuple(builder, array.shape)
    whole_axis = len(indices) < len(shape)
    if whole_axis:
        indices.append(cgutils.intp_t(0))
    if context.enable_boundscheck:
        last_lane = builder.add(indices[-1], cgutils.intp_t(LANES - 1))
        for position, size in zip([*indices, last_lane], [*shape, shape[-1]], strict=True):
            cgutils.do_boundscheck(context, builder, position, size)
    if whole_axis:
        shape[-1] = cgutils.intp_t(LANES)  # A known stride is a shift, not a multiplication.
    pointer = cgutils.get_item_pointer2(context, builder, array.data, shape, None, "C", indices)
    return builder.bitcast(pointer, _llvm(_Lanes(array_type.dtype.bitwidth)).as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _Lanes(array.dtype.bitwidth)(array, index), emit


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _Lanes(array.dtype.bitwidth)
        value = _spread(context, builder, values[2], vector, lanes)
        if isinstance(vector, _Lanes) and vector.width < lanes.width:
            value = builder.zext(value, _llvm(lanes))
        builder.store(value, _address(context, builder, signature, values), align=1)

    return types.void(array, index, vector), emit


def _splat(_: Any, like: Any, value: Any) -> Any:
    lanes = _Lanes(like.dtype.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], value, lanes)

    return lanes(like, value), emit


def _where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    lanes = _widest(chosen, other)
    assert lanes is not None, "where() needs a vector among its choices"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (chosen, other), strict=True)
        return builder.select(values[0], *(_spread(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, chosen, other), emit


def _bits(_: Any, mask: Any) -> Any:
    return types.int64(mask), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


def _lowest_bit(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


def _count_bits(_: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, args: builder.ctpop(args[0])


def _lane_numbers(_: Any) -> Any:
    return _Lanes(8)(), lambda *_: _llvm(_Lanes(8))(list(range(LANES)))


def _no_lane(_: Any) -> Any:
    return _MASK(), lambda *_: _llvm(_MASK)(None)


_Index = int | tuple[int, ...]
load: Callable[[NDArray[Any], _Index], Vector] = intrinsic(_load)
#: Narrower lanes are widened, and a mask is stored as zeros and ones.
store: Callable[[NDArray[Any], _Index, Vector | Mask | int], None] = intrinsic(_store)
#: `splat(array, value)` has the value in every lane, and the array's element type.
splat: Callable[[NDArray[Any], Any], Vector] = intrinsic(_splat)
where: Callable[[Mask, Vector | int, Vector | int], Vector] = intrinsic(_where)
#: The mask as an integer, lane 0 in the lowest bit. It is nonzero if any lane is true.
bits: Callable[[Mask], int] = intrinsic(_bits)
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
count_bits: Callable[[int], int] = intrinsic(_count_bits)
no_lane: Callable[[], Mask] = intrinsic(_no_lane)
#: The bytes 0 to 63.
lane_numbers: Callable[[], Vector] = intrinsic(_lane_numbers)
