"""A long line's table, kept only as wide as the proof needs. docs/solver.md explains the proof.

The *rest* of a row is its cell that runs to the line's end. A *toll* is what one more waiting box
adds to a rest. No partner beyond a row's *horizon* can help, so the band holds the cells up to
there. Rows are filled a strip's worth at a time, which is a *chunk*, into a ring of memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.compiled.jit import inline, kernel
from conveyor_gym.compiled.simd import STRIP
from conveyor_gym.compiled.workspace import aligned
from conveyor_gym.conveyor.solver.line_table import LineTable, count_cells, fill_row, padded

#: The band that finishes a plan once the proof is given up. A wider one seldom saves a move.
PLAIN_WIDTH = 1024
#: The least memory that holds a band, in cells of one height.
LEAST_CELLS = 6 * STRIP**2
_FIRST_CELLS = 2**17
# A call pauses after about so many cells, so that Ctrl-C is seen.
_WORK = 2**28
# A toll falls by less than 128 from its peak, so the peaks before that can be forgotten.
_TOLLS = 256

# The entries of the `cursor`. The rests are known from row DONE on, and the ring has the rows from
# FILLED on, up to the end END. USED cells have been laid. WIDTH is 0 while the proof holds.
DONE, FILLED, END, USED, WIDTH = range(5)


class Band(NamedTuple):
    rests: Bytes  #: `[h, i]`: the moves of a rest, modulo 256.
    spares: Bytes  #: Its spare.
    choices: Counts  #: For each box, its partner in a best plan of its rest, or the box itself.
    tolls: Integers  #: `[chunk % 2, 0 or 1, h]`: the toll at a chunk's first row, and its peak.
    lasts: Integers  #: `[h, toll % 256]`: the last row with at least that toll.
    offsets: Integers  #: For each chunk, how many cells were USED before it.
    cursor: Integers


class Outline(NamedTuple):
    """A plan without its pockets."""

    moves: int
    choices: Counts
    proven_from: int  #: The plan of the boxes from here on is optimal for them.
    proven_moves: int  #: Its moves.


def sweep(
    line: Bytes, accessible: int, fork: int, most_cells: int, progress: Callable[[int], None]
) -> Outline:
    """Solves a line from its back, with a ring of at most `most_cells` at each height.

    `progress` is told how many boxes are done.
    """
    boxes, band = len(line), _new_band(len(line), accessible)
    colors, cursor, proven_from = np.zeros(padded(boxes) + STRIP, line.dtype), band.cursor, 0
    colors[:boxes] = line
    row, partners = np.zeros((2, boxes + STRIP), np.int64)
    room = np.zeros(len(colors), np.uint8)
    cells = min(_FIRST_CELLS, most_cells) // STRIP * STRIP

    def new_ring(cells: int) -> LineTable:
        moves, spare = aligned(2, accessible, cells)
        return LineTable(moves, spare, row, colors, room, partners)

    table = new_ring(cells)
    while cursor[DONE]:
        if _advance(table, band, boxes, fork):
            progress(boxes - min(int(cursor[DONE]), boxes))
            continue
        # The ring is full. It grows, or is tidied by filling it afresh, or else the proof ends.
        needed = count_cells(int(cursor[END] - cursor[DONE]) + STRIP)
        if cells + STRIP <= most_cells:
            cells = min(max(2 * cells, 3 * needed), most_cells) // STRIP * STRIP
            del table
            table = new_ring(cells)
        elif 1.2 * needed > cells and not cursor[WIDTH]:
            proven_from = min(int(cursor[DONE]), boxes)
            cursor[WIDTH] = min(PLAIN_WIDTH, max(int((cells / 2) ** 0.5) - 2 * STRIP, 1))
        if cursor[WIDTH]:
            cursor[END] = min(cursor[END], (cursor[DONE] + cursor[WIDTH] - 2) | STRIP - 1)
        cursor[FILLED], cursor[USED] = cursor[END] + 1, 0
    costs = band.choices == np.arange(boxes)
    return Outline(int(costs.sum()), band.choices, proven_from, int(costs[proven_from:].sum()))


def _new_band(boxes: int, heights: int) -> Band:
    rests, spares = np.zeros((2, heights, boxes + 1), np.uint8)
    tolls, lasts = np.zeros((2, 2, heights), np.int64), np.full((heights, _TOLLS), boxes, np.int64)
    offsets = np.zeros(boxes // STRIP + 1, np.int64)
    cursor = np.array([boxes, boxes + 1, boxes, 0, 0], np.int64)
    return Band(rests, spares, np.zeros(boxes, np.int32), tolls, lasts, offsets, cursor)


@kernel
def _advance(table: LineTable, band: Band, boxes: int, fork: int) -> bool:
    """Fills chunks for a while. Returns False if the ring has no room for the next."""
    cursor, heights, work = band.cursor, len(table.moves), 0
    while cursor[DONE] and work < _WORK:
        stop, end, done = cursor[FILLED], cursor[END], cursor[DONE]
        start = (stop - 1) // STRIP * STRIP
        if not _lay_chunk(table, band, start, stop, end):
            return False
        for h in range(min(stop, heights) - 1, -1, -1):
            for i in range(stop - 1, max(start, h) - 1, -1):
                partners = fill_row(table, i, h, i, end, fork)
                if i < done:
                    _settle_rest(table, band, i, h, partners, fork)
        cursor[FILLED], work = start, work + STRIP * heights * (end - start + STRIP)
        if start >= done:
            continue
        horizon = start + cursor[WIDTH] - 1 if cursor[WIDTH] else _horizon(band, start, done)
        cursor[END] = min(horizon | STRIP - 1, boxes)
        if cursor[END] <= end:
            cursor[DONE] = start
        elif cursor[WIDTH]:
            cursor[DONE], cursor[END] = start, end
        else:  # The chunk needs ends that were dropped, so all its rows behind are filled again.
            cursor[FILLED], cursor[USED] = cursor[END] + 1, 0
    return True


@inline
def _lay_chunk(table: LineTable, band: Band, start: int, stop: int, end: int) -> bool:
    """Finds room in the ring for the rows, if that spoils none in front of the `end`."""
    ring, used, width = table.moves.shape[1], band.cursor[USED], (end | STRIP - 1) + 1 - start
    cells = (stop - start) * width
    if used % ring + cells > ring:
        used += ring - used % ring
    band.offsets[start // STRIP] = used
    if used + cells - band.offsets[end // STRIP] > ring:
        return False
    for i in range(start, stop):
        table.row[i] = used % ring + (i - start) * width - start
    band.cursor[USED] = used + cells
    return True


@inline
def _settle_rest(table: LineTable, band: Band, i: int, h: int, partners: int, fork: int) -> None:
    """The recurrence for the rest of row i, with the partners that `fill_row` has just listed."""
    rests, spares, pockets = band.rests[h], band.spares[h], table.row[i + 1]
    seats, choice = 0, i
    for index in range(partners):
        m = table.partners[index]
        splits = (
            np.uint8(table.moves[h, np.uint64(pockets + m)] + rests[np.uint64(m)]) == rests[i + 1]
        )
        offered = min(spares[np.uint64(m)], table.room[np.uint64(m)]) * splits
        seats, choice = max(seats, offered), m if offered > seats else choice
    rests[i], spares[i] = rests[i + 1] + (seats == 0), seats - 1 if seats else fork - 1
    band.choices[i] = choice  # The last height to be settled is 0.


@inline
def _horizon(band: Band, start: int, stop: int) -> int:
    """The farthest of the rows' horizons. It notes their tolls for the chunk in front."""
    farthest, behind, own = (
        start,
        band.tolls[(start // STRIP + 1) % 2],
        band.tolls[start // STRIP % 2],
    )
    for h in range(len(band.rests) - 1):
        toll, peak, lasts = behind[0, h], behind[1, h], band.lasts[h]
        for i in range(stop - 1, max(start, h) - 1, -1):
            farthest = max(farthest, lasts[toll % _TOLLS])
            toll += _adds_move(band, i, h + 1) - _adds_move(band, i, h)
            if toll > peak:
                peak, lasts[toll % _TOLLS] = toll, i
        own[0, h], own[1, h] = toll, peak
    return farthest


@inline
def _adds_move(band: Band, i: int, h: int) -> int:
    return int(band.rests[h, i] != band.rests[h, i + 1])
