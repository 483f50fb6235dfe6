"""The rules of a dock, written once for environments, agents and solvers.

Docks lie end to end in one array of bytes, and `at` is where one of them, or one spur, starts.
A spur has its SIZE, whether it was SERVED in the open round, and from FRONT on its boxes and zeros.
Blocks and takes are those of `core/rules.py`.
"""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.rules import block_move, find_blocks, take
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel, inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

SIZE, SERVED, FRONT = range(3)
#: In place of a block's number.
SEND = -1


class Layout(NamedTuple):
    spurs: int
    forklifts: int
    accessible: int
    fork: int
    stride: int  #: The bytes of a spur. They are whole words, which are quick to copy and compare.
    span: int  #: The bytes of a dock.


def lay_out(spurs: int, forklifts: int, accessible: int, fork: int) -> Layout:
    stride = (FRONT + accessible + 7) // 8 * 8
    return Layout(spurs, forklifts, accessible, fork, stride, spurs * stride)


def empty_docks(layout: Layout, count: int) -> Bytes:
    return np.zeros(count * layout.span + STRIP, np.uint8)


def split_action(action: int, accessible: int) -> tuple[int, int]:
    """The spur, and the block or SEND."""
    return action // (1 + accessible), action % (1 + accessible) - 1


def action_number(spur: int, block: int, accessible: int) -> int:
    return spur * (1 + accessible) + 1 + block


split_inline, number_inline = inline(split_action), inline(action_number)


@inline
def byte(docks: Bytes, at: int) -> int:
    """`docks[at]`, without Numba's test for a negative index."""
    return np.int64(docks[np.uint64(at)])  # type: ignore[return-value]


@inline
def spur_blocks(docks: Bytes, spur_at: int, starts: Integers) -> int:
    return find_blocks(docks, spur_at + FRONT, byte(docks, spur_at + SIZE), starts)


@inline
def has_room(layout: Layout, docks: Bytes, spur_at: int) -> bool:
    return byte(docks, spur_at + SIZE) < layout.accessible


@inline
def sum_spurs(layout: Layout, docks: Bytes, at: int, field: int) -> int:
    """Of SIZE, the boxes on the spurs. Of SERVED, the takes in the open round."""
    total = 0
    for spur in range(layout.spurs):
        total += byte(docks, at + spur * layout.stride + field)
    return total


@inline
def idle_forklifts(layout: Layout, docks: Bytes, at: int) -> int:
    """Those that may still take in the open round. With no round open, there are none."""
    busy = sum_spurs(layout, docks, at, SERVED)
    return layout.forklifts - busy if busy else 0


@inline
def joins_round(layout: Layout, docks: Bytes, at: int, spur_at: int) -> bool:
    """Whether a take on this spur would be free."""
    return (idle_forklifts(layout, docks, at) > 0) & (byte(docks, spur_at + SERVED) == 0)


@inline
def send(docks: Bytes, spur_at: int, color: int) -> None:
    size = byte(docks, spur_at + SIZE)
    docks[np.uint64(spur_at + FRONT + size)], docks[np.uint64(spur_at + SIZE)] = color, size + 1


@inline
def serve(layout: Layout, docks: Bytes, at: int, spur: int, starts: Integers, block: int) -> int:
    """Takes a block of the spur, whose edges are `starts`. Returns 1 if that opens a round."""
    spur_at = at + spur * layout.stride
    front, size = spur_at + FRONT, byte(docks, spur_at + SIZE)
    position, length = block_move(starts, block, layout.fork)
    take(docks, front, position, length)
    for box in range(front, front + size):
        docks[np.uint64(box)] = byte(docks, box + length) * (box + length < front + size)
    docks[np.uint64(spur_at + SIZE)] = size - length

    joins = joins_round(layout, docks, at, spur_at)
    stays_open = (idle_forklifts(layout, docks, at) if joins else layout.forklifts) > 1
    for other in range(layout.spurs):
        flag = at + other * layout.stride + SERVED
        docks[np.uint64(flag)] = stays_open & ((other == spur) | (joins & (byte(docks, flag) > 0)))
    return 0 if joins else 1


@kernel
def apply_action(
    layout: Layout, dock: Bytes, action: int, color: int, starts: Integers
) -> tuple[int, int]:
    """Makes a legal action, `color` being next. Returns the rounds opened and the boxes sent."""
    spur, block = split_inline(action, layout.accessible)
    if block == SEND:
        send(dock, spur * layout.stride, color)
        return 0, 1
    spur_blocks(dock, spur * layout.stride, starts)
    return serve(layout, dock, 0, spur, starts, block), 0


def mask_docks(layout: Layout, docks: Bytes, waiting: Flags) -> Masks:
    """The legal actions of each dock. `waiting` says whether its feeder has a box.

    No mask is empty: once all boxes are gone, action 0 is legal and does nothing.
    """
    masks = np.empty((len(waiting), layout.spurs * (1 + layout.accessible)), np.int8)
    _write_masks(layout, docks, waiting, np.empty(layout.accessible + 1, np.int64), masks)
    return masks


@hot_kernel
def _write_masks(
    layout: Layout, docks: Bytes, waiting: Flags, starts: Integers, masks: Masks
) -> None:
    for row in range(len(masks)):
        write_mask(layout, docks, row * layout.span, waiting[row], starts, masks[row])


@inline
def write_mask(
    layout: Layout, docks: Bytes, at: int, waiting: bool, starts: Integers, mask: Masks
) -> None:
    for spur in range(layout.spurs):
        spur_at = at + spur * layout.stride
        first = np.uint64(number_inline(spur, SEND, layout.accessible))
        mask[first] = waiting & has_room(layout, docks, spur_at)
        blocks = spur_blocks(docks, spur_at, starts)
        for block in range(layout.accessible):
            mask[first + np.uint64(1 + block)] = block < blocks
    mask[0] |= sum_spurs(layout, docks, at, SIZE) == 0


@hot_kernel
def are_sound(layout: Layout, docks: Bytes, colors: int) -> bool:
    """Whether each row of `docks` is a dock that the rules allow."""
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
