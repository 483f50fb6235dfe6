"""The project's own random generator, so that a seed means the same line in every release.

It is SplitMix64 (Steele, Lea and Flood, 2014) used as a counter: a draw is a pure function of a
key and an index. Threads therefore share no state, and may draw in any order.
"""

import hashlib

import numpy as np

from conveyor_gym.support.compiled.arrays import UInt8Array
from conveyor_gym.support.compiled.jit import inline, kernel

_DRAW_BITS = 63
#: `below` takes a bound of up to 2 to the power of this.
_BOUND_BITS = 20
_MAX_BOUND = 1 << _BOUND_BITS
#: A draw is cut to so many bits, so that its product with a bound fits in an int64.
_FRACTION_BITS = _DRAW_BITS - _BOUND_BITS


def derive_key(purpose: str, *parts: int | bytes) -> int:
    """Hashes a purpose and some seeds to a key of 63 bits.

    The hash is one-way, so a key tells nothing of the key for another purpose.
    """
    digest = hashlib.blake2b(purpose.encode(), digest_size=8)
    for part in parts:
        if isinstance(part, bytes):
            data = part
        else:
            data = str(part).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return int.from_bytes(digest.digest(), "little") >> 1


@inline
def draw(key: int, index: int) -> int:
    """Returns draw number `index` of a key: 63 random bits, which can serve as a key themselves."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return np.int64(bits >> np.uint64(1))  # type: ignore[return-value]


@inline
def below(key: int, index: int, bound: int) -> int:
    """Returns draw number `index` of a key as an integer from 0 to `bound` - 1.

    The bound may be up to 2**20. The result is uniform to one part in 2**23.
    """
    fraction = draw(key, index) >> _BOUND_BITS
    return (fraction * bound) >> _FRACTION_BITS


@inline
def normal(key: int) -> float:
    """Draws a nearly standard normal number, as the sum of twelve uniform ones less their mean.

    That needs no logarithm, so it is the same on every machine.
    """
    total = 0
    for index in range(12):
        total += below(key, index, _MAX_BOUND)
    return total / _MAX_BOUND - 6


@kernel
def shuffle(boxes: UInt8Array, key: int) -> None:
    """Shuffles boxes in place, by the method of Fisher and Yates."""
    for last in range(len(boxes) - 1, 0, -1):
        # An unsigned index spares Numba's test for a negative one.
        other = np.uint64(below(key, last, last + 1))
        box = boxes[other]
        boxes[other] = boxes[last]
        boxes[last] = box
