"""The rules of a dock, written once for environments, agents and solvers.

Docks lie end to end in one array of bytes, and `at` is where one of them, or one spur, starts.
A spur has its SIZE, whether it was SERVED in the open round, and from FRONT on its boxes and zeros.
Blocks and takes are those of `core/rules.py`.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import BoolArray, Int8Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

SIZE, SERVED, FRONT = range(3)
#: In place of a block's number, this marks the action that sends a box.
SEND = -1
_WORD = 8  # In bytes.


class Layout(NamedTuple):
    """The sizes of a dock, and how much room its array needs."""

    spurs: int
    forklifts: int
    accessible: int
    fork: int
    stride: int  #: The bytes of a spur. They are whole words, which are quick to copy and compare.
    span: int  #: The bytes of a dock.


def lay_out(spurs: int, forklifts: int, accessible: int, fork: int) -> Layout:
    """Works out the layout of a dock of these sizes."""
    stride = (FRONT + accessible + _WORD - 1) // _WORD * _WORD
    return Layout(spurs, forklifts, accessible, fork, stride, spurs * stride)


def empty_docks(layout: Layout, count: int) -> UInt8Array:
    """Makes the array of `count` empty docks. A strip follows, since `take` moves whole vectors."""
    return np.zeros(count * layout.span + STRIP, np.uint8)


def split_action(action: int, accessible: int) -> tuple[int, int]:
    """Splits an action into its spur, and its block or SEND."""
    return action // (1 + accessible), action % (1 + accessible) - 1


def action_number(spur: int, block: int, accessible: int) -> int:
    """Numbers the action that takes a block of a spur, or that sends a box to it."""
    return spur * (1 + accessible) + 1 + block


# The same two functions, for kernels.
split_inline = inline(split_action)
number_inline = inline(action_number)


@inline
def byte(docks: UInt8Array, at: int) -> int:
    """Reads `docks[at]`, without Numba's test for a negative index."""
    return np.int64(docks[np.uint64(at)])  # type: ignore[return-value]


@inline
def spur_blocks(docks: UInt8Array, spur_at: int, starts: Int64Array) -> int:
    """Counts a spur's blocks, and writes their edges into `starts`."""
    return find_blocks(docks, spur_at + FRONT, byte(docks, spur_at + SIZE), starts)


@inline
def has_room(layout: Layout, docks: UInt8Array, spur_at: int) -> bool:
    """Tells whether a box can be sent to a spur."""
    return byte(docks, spur_at + SIZE) < layout.accessible


@inline
def sum_spurs(layout: Layout, docks: UInt8Array, at: int, field: int) -> int:
    """Sums a field over a dock's spurs: SIZE for its boxes, or SERVED for the round's takes."""
    total = 0
    for spur in range(layout.spurs):
        total += byte(docks, at + spur * layout.stride + field)
    return total


@inline
def idle_forklifts(layout: Layout, docks: UInt8Array, at: int) -> int:
    """Counts the forklifts that may still take in the open round. With none open, that is 0."""
    busy = sum_spurs(layout, docks, at, SERVED)
    if busy == 0:
        return 0
    return layout.forklifts - busy


@inline
def joins_round(layout: Layout, docks: UInt8Array, at: int, spur_at: int) -> bool:
    """Tells whether a take on this spur would join the open round, and so be free."""
    return (idle_forklifts(layout, docks, at) > 0) & (byte(docks, spur_at + SERVED) == 0)


@inline
def send(docks: UInt8Array, spur_at: int, color: int) -> None:
    """Puts a box at the back of a spur, which must have room."""
    size = byte(docks, spur_at + SIZE)
    docks[np.uint64(spur_at + FRONT + size)] = color
    docks[np.uint64(spur_at + SIZE)] = size + 1


@inline
def serve(
    layout: Layout, docks: UInt8Array, at: int, spur: int, starts: Int64Array, block: int
) -> int:
    """Takes a block of the spur, whose edges are `starts`. Returns 1 if that opens a round."""
    spur_at = at + spur * layout.stride
    front = spur_at + FRONT
    size = byte(docks, spur_at + SIZE)
    position, length = block_move(starts, block, layout.fork)
    take(docks, front, position, length)
    # `take` leaves the boxes `length` places back. Zeros fill in behind them, without a branch.
    for box in range(front, front + size):
        is_on_spur = box + length < front + size
        docks[np.uint64(box)] = byte(docks, box + length) * is_on_spur
    docks[np.uint64(spur_at + SIZE)] = size - length

    joins = joins_round(layout, docks, at, spur_at)
    available = layout.forklifts
    if joins:
        available = idle_forklifts(layout, docks, at)
    stays_open = available > 1
    for other in range(layout.spurs):
        flag = at + other * layout.stride + SERVED
        served_earlier = joins & (byte(docks, flag) > 0)
        docks[np.uint64(flag)] = stays_open & ((other == spur) | served_earlier)
    return int(not joins)


@kernel
def apply_action(
    layout: Layout, dock: UInt8Array, action: int, color: int, starts: Int64Array
) -> tuple[int, int]:
    """Makes a legal action, `color` being next. Returns the rounds opened and the boxes sent."""
    spur, block = split_inline(action, layout.accessible)
    if block == SEND:
        send(dock, spur * layout.stride, color)
        return 0, 1
    spur_blocks(dock, spur * layout.stride, starts)
    return serve(layout, dock, 0, spur, starts, block), 0


def mask_docks(layout: Layout, docks: UInt8Array, waiting: BoolArray) -> Int8Array:
    """Marks the legal actions of each dock. `waiting` says whether its feeder has a box.

    No mask is empty: once all boxes are gone, action 0 is legal and does nothing.
    """
    masks = np.empty((len(waiting), layout.spurs * (1 + layout.accessible)), np.int8)
    _write_masks(layout, docks, waiting, np.empty(layout.accessible + 1, np.int64), masks)
    return masks


@hot_kernel
def _write_masks(
    layout: Layout, docks: UInt8Array, waiting: BoolArray, starts: Int64Array, masks: Int8Array
) -> None:
    for row in range(len(masks)):
        write_mask(layout, docks, row * layout.span, waiting[row], starts, masks[row])


@inline
def write_mask(
    layout: Layout, docks: UInt8Array, at: int, waiting: bool, starts: Int64Array, mask: Int8Array
) -> None:
    """Writes one dock's mask. On a dock without a box on its spurs, action 0 is always legal."""
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        first = np.uint64(number_inline(spur, SEND, layout.accessible))
        mask[first] = waiting & has_room(layout, docks, spur_at)
        blocks = spur_blocks(docks, spur_at, starts)
        for block in range(layout.accessible):
            mask[first + np.uint64(1 + block)] = block < blocks
    mask[0] |= sum_spurs(layout, docks, at, SIZE) == 0


@hot_kernel
def are_sound(layout: Layout, docks: UInt8Array, colors: int) -> bool:
    """Tells whether each row of `docks` is a dock that the rules allow."""
    sound = True
    for row in range(len(docks)):
        dock = docks[row]
        for at in range(0, layout.span, layout.stride):
            size = byte(dock, at + SIZE)
            sound &= (size <= layout.accessible) & (byte(dock, at + SERVED) <= 1)
            for position in range(layout.stride - FRONT):
                color = byte(dock, at + FRONT + position)
                sound &= (color <= colors) & ((color > 0) == (position < size))
        sound &= sum_spurs(layout, dock, 0, SERVED) < layout.forklifts
    return sound
