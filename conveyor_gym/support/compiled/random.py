"""The project's own generator, so that a seed means the same line in every release.

It is SplitMix64 (Steele, Lea and Flood, 2014) used as a counter: a draw is a pure function of a
key and an index. Threads therefore share no state, and may draw in any order.
"""

import hashlib

import numpy as np

from conveyor_gym.support.compiled.arrays import Bytes
from conveyor_gym.support.compiled.jit import inline, kernel


def derive_key(purpose: str, *parts: int | bytes) -> int:
    """A 63-bit key. The hash is one-way: a key tells nothing of another purpose's key."""
    digest = hashlib.blake2b(purpose.encode(), digest_size=8)
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return int.from_bytes(digest.digest(), "little") >> 1


@inline
def draw(key: int, index: int) -> int:
    """Draw number `index` of a key: 63 random bits, themselves fit to be a key."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def below(key: int, index: int, bound: int) -> int:
    """Draw number `index` as an integer below `bound` <= 2**20, uniform to one part in 2**23."""
    return ((draw(key, index) >> 20) * bound) >> 43


@inline
def normal(key: int) -> float:
    """Nearly standard normal: a sum of twelve uniform draws, which is the same on every machine."""
    total = 0
    for index in range(12):
        total += below(key, index, 2**20)
    return total / 2**20 - 6


@kernel
def shuffle(boxes: Bytes, key: int) -> None:
    """Fisher and Yates's shuffle, in place."""
    for last in range(len(boxes) - 1, 0, -1):
        other = np.uint64(below(key, last, last + 1))
        boxes[last], boxes[other] = boxes[other], boxes[last]
