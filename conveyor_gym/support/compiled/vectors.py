"""What `simd.py` and `reals.py` stand on: the CPU's vector width, and vectors in LLVM's code.

Both teach Numba new functions by *intrinsics*. An intrinsic is called at compile time with the
types of its arguments. It returns its signature, and a function that emits its LLVM instructions.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import llvmlite.binding as llvm
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import models, register_model

from conveyor_gym.errors import InputError

#: Numba's context for emitting code. Its class is private, so it cannot be named here.
Context: TypeAlias = Any
#: The types of a call's `args` and of its result. This class is private too.
Signature: TypeAlias = Any
#: The arguments of a call, in LLVM's code.
Arguments: TypeAlias = Sequence[ir.Value]
#: Emits the instructions of a call, and returns its result.
Emitter: TypeAlias = Callable[[Context, ir.IRBuilder, Signature, Arguments], ir.Value | None]
#: What an intrinsic returns.
Definition: TypeAlias = tuple[Signature, Emitter]
#: Where a vector starts in an array.
Index: TypeAlias = int | tuple[int, ...]

#: The bytes in a vector register of SSE or NEON, of AVX2, and of AVX-512.
WIDTHS = (16, 32, 64)
#: LLVM's type for the number of a lane.
LANE_NUMBER = ir.IntType(32)

_VectorClass = TypeVar("_VectorClass", bound=type)

_ADD_64_BYTES = """
define void @double(<64 x i8>* %bytes) {
  %before = load <64 x i8>, <64 x i8>* %bytes
  %after = add <64 x i8> %before, %before
  store <64 x i8> %after, <64 x i8>* %bytes
  ret void
}
"""


def vector_width() -> int:
    """Finds the bytes in a vector of the CPU that Numba compiles for.

    The environment variable CONVEYOR_GYM_LANES overrides the width, on any CPU.
    """
    chosen = os.environ.get("CONVEYOR_GYM_LANES")
    if chosen:
        if chosen not in map(str, WIDTHS):
            raise InputError(f"CONVEYOR_GYM_LANES must be one of {WIDTHS}, not {chosen!r}.")
        return int(chosen)

    cpu = config.CPU_NAME
    if cpu is None:
        cpu = llvm.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        features = _host_features()
    return register_bytes(llvm.get_process_triple(), cpu, features)


def register_bytes(triple: str, cpu: str, features: str) -> int:
    """Finds how many bytes a CPU adds in one instruction, from the registers that LLVM picks."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=0)
    assembly = machine.emit_assembly(llvm.parse_assembly(_ADD_64_BYTES))
    additions = "".join(line for line in assembly.splitlines() if "paddb" in line)
    if "zmm" in additions:
        return 64
    if "ymm" in additions:
        return 32
    return 16


def _host_features() -> str:
    """Lists the features of this machine's CPU that Numba uses, in LLVM's notation."""
    try:
        features = str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot detect them on every system.
        return ""
    if config.ENABLE_AVX:
        return features
    return features.replace("+avx", "-avx")


def held_in_registers(vector_class: _VectorClass) -> _VectorClass:
    """Tells Numba to hold the values of a type as LLVM vectors, of the type's `llvm_type`."""

    @register_model(vector_class)
    class Model(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: object, numba_type: types.Type) -> None:
            super().__init__(manager, numba_type, numba_type.llvm_type)

    return vector_class


def emit_broadcast(builder: ir.IRBuilder, value: ir.Value, count: int) -> ir.Value:
    """Repeats a number or a vector until it has `count` lanes."""
    if not isinstance(value.type, ir.VectorType):
        one_lane = ir.VectorType(value.type, 1)(ir.Undefined)
        value = builder.insert_element(one_lane, value, LANE_NUMBER(0))
    if value.type.count == count:
        return value
    order = [lane % value.type.count for lane in range(count)]
    return builder.shuffle_vector(value, value, ir.VectorType(LANE_NUMBER, count)(order))


def emit_llvm_call(
    builder: ir.IRBuilder, name: str, result_type: ir.Type, arguments: Arguments
) -> ir.Value:
    """Calls one of the functions that are built into LLVM."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, function_type, name)
    return builder.call(function, arguments)


def emit_address(
    context: Context,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: Arguments,
    vector_type: ir.VectorType,
    row_length: int,
) -> ir.Value:
    """Points to the vector that starts at `array[index]`, for a call `f(array, index, ...)`.

    An index that leaves out the last axis means a whole row, which must be `row_length` long.
    A longer vector then goes on into the rows that follow.
    """
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C", "vectors need a contiguous array"
    array = context.make_array(array_type)(context, builder, arguments[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    indices = _unpack_index(context, builder, arguments[1], index_type)

    is_whole_row = len(indices) < len(shape)
    if is_whole_row:
        indices.append(cgutils.intp_t(0))

    if context.enable_boundscheck:
        if is_whole_row:
            axis = -2
            extent = vector_type.count // row_length
        else:
            axis = -1
            extent = vector_type.count
        for index, size in zip(indices, shape, strict=True):
            cgutils.do_boundscheck(context, builder, index, size)
        last = builder.add(indices[axis], cgutils.intp_t(extent - 1))
        cgutils.do_boundscheck(context, builder, last, shape[axis])

    if is_whole_row:
        # A stride that is known at compile time is a shift, not a multiplication.
        shape[-1] = cgutils.intp_t(row_length)
    pointer = cgutils.get_item_pointer2(
        context, builder, data=array.data, shape=shape, strides=None, layout="C", inds=indices
    )
    return builder.bitcast(pointer, vector_type.as_pointer())


def _unpack_index(
    context: Context, builder: ir.IRBuilder, index: ir.Value, index_type: types.Type
) -> list[ir.Value]:
    """Turns an integer, or a tuple of integers, into a list of pointer-sized ones."""
    if not isinstance(index_type, types.BaseTuple):
        return [context.cast(builder, index, index_type, types.intp)]
    parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    return [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
