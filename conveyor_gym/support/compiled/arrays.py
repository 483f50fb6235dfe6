"""The types of arrays, and memory for kernels: aligned, reused, and never shared by threads."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.support.compiled.simd import STRIP

BoolArray = NDArray[np.bool_]
Int8Array = NDArray[np.int8]
UInt8Array = NDArray[np.uint8]
Int32Array = NDArray[np.int32]
Int64Array = NDArray[np.int64]
Float32Array = NDArray[np.float32]
Float64Array = NDArray[np.float64]

#: Scratch memory of more bytes than this goes back to the system after its use.
MAX_KEPT_BYTES = 256 * 2**20

_this_thread = threading.local()


def aligned(*shape: int) -> UInt8Array:
    """Allocates bytes, not cleared, that start on a cache line so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + STRIP, np.uint8)
    start = -memory.ctypes.data % STRIP
    return memory[start : start + size].reshape(shape)


def scratch(*shapes: tuple[int, ...]) -> list[UInt8Array]:
    """Lends an array of bytes for each shape. They are valid until this thread asks again.

    The arrays are not cleared. Each is aligned, provided that the sizes are multiples of a vector.
    """
    sizes = [math.prod(shape) for shape in shapes]
    memory = getattr(_this_thread, "memory", None)
    if memory is None or len(memory) < sum(sizes):
        memory = aligned(sum(sizes))
        if len(memory) <= MAX_KEPT_BYTES:
            _this_thread.memory = memory

    arrays = []
    start = 0
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(memory[start : start + size].reshape(shape))
        start += size
    return arrays


class OwnsArrays:
    """A base for objects whose arrays go to kernels, which write to them without any check.

    joblib, Ray and pickle's protocol 5 hand over arrays that are read-only, shared between copies
    and not aligned. So an object that is unpickled copies its arrays.
    """

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            self.__dict__[name] = _copy_arrays(value)


def _copy_arrays(value: object) -> object:
    """Copies an array, or the arrays in a tuple, to aligned memory. Other values stay."""
    if isinstance(value, np.ndarray):
        copy = aligned(value.nbytes).view(value.dtype).reshape(value.shape)
        copy[...] = value
        return copy
    if isinstance(value, tuple):
        make_tuple = getattr(value, "_make", tuple)  # A named tuple keeps its class.
        return make_tuple(map(_copy_arrays, value))
    return value
