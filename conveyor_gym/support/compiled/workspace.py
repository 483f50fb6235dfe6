"""Memory for kernels: aligned, reused, and never shared between threads or copies."""

import math
import threading
from typing import Any

import numpy as np

from conveyor_gym.support.compiled.arrays import Bytes
from conveyor_gym.support.compiled.simd import STRIP

# A block larger than this goes back to the system after its call.
MOST_KEPT = 256 * 2**20

_local = threading.local()


def aligned(*shape: int) -> Bytes:
    """New bytes, not cleared, that start on a cache line so that no vector straddles two."""
    size = math.prod(shape)
    block = np.empty(size + STRIP, np.uint8)
    start = -block.ctypes.data % STRIP
    return block[start : start + size].reshape(shape)


class OwnsArrays:
    """A base for objects whose arrays go to kernels, which write without asking.

    joblib, Ray and pickle's protocol 5 hand over arrays that are read-only, shared between copies
    and not aligned. So an object that is unpickled copies its arrays.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _own(value) for name, value in state.items()})


def _own(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        copy = aligned(value.nbytes).view(value.dtype).reshape(value.shape)
        copy[...] = value
        return copy
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_own, value))
    return value


def scratch(*shapes: tuple[int, ...]) -> list[Bytes]:
    """One array a shape, not cleared, and valid until this thread asks again.

    Each is aligned, provided that the sizes are multiples of a vector.
    """
    sizes = [math.prod(shape) for shape in shapes]
    block = getattr(_local, "block", None)
    if block is None or len(block) < sum(sizes):
        block = aligned(sum(sizes))
        if len(block) <= MOST_KEPT:
            _local.block = block
    arrays, start = [], 0
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(block[start : start + size].reshape(shape))
        start += size
    return arrays
