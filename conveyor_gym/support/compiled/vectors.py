"""What vectors of integers and of floats share: their place in Numba's types, and in memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

INDEX = ir.IntType(32)


def held_in_registers(vector_class: Any) -> Any:
    """Makes the values of a Numba type LLVM vectors, of the type that its `llvm` names."""

    @register_model(vector_class)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, kind.llvm)

    return vector_class


def repeat(builder: Any, value: Any, count: int) -> Any:
    """A number or a vector, repeated until it has `count` lanes."""
    if not isinstance(value.type, ir.VectorType):
        value = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, INDEX(0))
    if value.type.count == count:
        return value
    order = ir.VectorType(INDEX, count)([lane % value.type.count for lane in range(count)])
    return builder.shuffle_vector(value, value, order)


def address(
    context: Any, builder: Any, signature: Any, values: Any, vector: ir.VectorType, row: int
) -> Any:
    """A pointer to the `vector` from array[index] on. Those are the first two of the `values`.

    An index that leaves out the last axis means the whole of it, which must be `row` long.
    A longer vector then goes on along the axis before it.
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
        axis, span = (-2, vector.count // row) if whole_axis else (-1, vector.count)
        last = builder.add(indices[axis], cgutils.intp_t(span - 1))
        for position, size in zip([*indices, last], [*shape, shape[axis]], strict=True):
            cgutils.do_boundscheck(context, builder, position, size)
    if whole_axis:
        shape[-1] = cgutils.intp_t(row)  # A known stride is a shift, not a multiplication.
    pointer = cgutils.get_item_pointer2(context, builder, array.data, shape, None, "C", indices)
    return builder.bitcast(pointer, vector.as_pointer())
