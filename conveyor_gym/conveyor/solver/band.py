"""A long line's table, kept only as wide as the proof needs.

The *rest* of a row is its cell that runs to the line's end. A *toll* is what one more waiting box
adds to a rest. No partner beyond a row's *horizon* can help, so the band holds the cells up to
there. Each run has one row. Rows are filled a strip's worth at a time, which is a *chunk*, into a
ring of memory.

With rest(i, h) = moves[i, n, h], the toll is toll(i, h) = rest(i, h + 1) - rest(i, h). A rest needs
the other cells only as pockets. A partner m helps box i only if its pocket splits the rest and has
room. The pocket and rest(m) can always be cleared apart, so one more waiting box then costs no more
from i + 1 on than from m on:

    toll(m, h) >= toll(i + 1, h)

Tolls grow toward the front, so each row has a last such m, which is its horizon. If every horizon
lies within the band, each rest is exact, by induction from the back. When a horizon jumps back, the
rows up to it are filled again. For the plan, each rest keeps its best partner, and each pocket is
later solved as a short line.

With five colors the band is some hundreds of runs wide at A = 10, and grows with A³. On a line
that repeats a pattern, one more waiting box often costs nothing, so the horizons reach to the
line's end, and no repeat outdoes another as a partner. So a sweep may have a budget of steps, which
is the same on every machine. Past that budget or the memory, a band of `PLAIN_WIDTH` finishes the
plan, and the proof ends there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conveyor_gym.conveyor.solver.line_table import (
    LineTable,
    count_cells,
    fill_row,
    group_capacity,
    padded,
    run_length,
)
from conveyor_gym.conveyor.solver.recurrence import count_groups
from conveyor_gym.conveyor.solver.runs import Runs, link_run
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array, aligned
from conveyor_gym.support.compiled.jit import inline, kernel
from conveyor_gym.support.compiled.simd import STRIP

#: The band that finishes a plan once the proof is given up. A wider one seldom saves a move.
PLAIN_WIDTH = 1024
#: The least memory that holds a band, in cells of one height.
LEAST_CELLS = 6 * STRIP**2

#: A horizon that has just moved up often jumps back. A band wider than this drops its ends one
#: chunk late, which costs less than filling it again.
_WIDE = 1024

# Work is counted in steps. A step tries one partner on one strip, or stores the strip.
#: A call pauses after so many steps, so that Ctrl-C and the budget are seen.
_STEPS_OF_A_CALL = 2**23
#: A proof with a budget may take so many steps, and more for each box that is done.
_FIRST_STEPS = 2**26

#: A toll falls by less than 128 from its peak, so the peaks before that can be forgotten.
_TOLLS = 256

# The entries of the `cursor`.
_DONE = 0  # The rests are known from this row on.
_FILLED = 1  # The ring has the rows from this one on.
_END = 2  # Those rows reach up to this end.
_USED = 3  # How many cells have been laid.
_WIDTH = 4  # The width of a band that proves nothing, or 0 while the proof holds.
_STEPS = 5  # The work so far.
_HORIZON = 6  # The horizon of the last chunk.


class Band(NamedTuple):
    """What is kept of the rows that have left the ring."""

    rests: UInt8Array  #: `[h, i]`: the moves of a rest, modulo 256.
    spares: UInt8Array  #: `[h, i]`: the spare of a rest.
    choices: Int64Array  #: For each box, its partner in a best plan of its rest, or the box itself.
    tolls: Int64Array  #: `[chunk % 2, h]`: the toll at a chunk's first row.
    peaks: Int64Array  #: `[chunk % 2, h]`: the highest toll from that row on.
    lasts: Int64Array  #: `[chunk % 2, h, toll % 256]`: the last row with at least that toll.
    offsets: Int64Array  #: For each chunk, how many cells were laid before it.
    cursor: Int64Array


class Outline(NamedTuple):
    """A plan without its pockets."""

    moves: int
    choices: Int64Array
    proven_from: int  #: The plan of the boxes from here on is optimal for them.
    proven_moves: int  #: The moves of that part of the plan.


class Sweep:
    """Solves a line from its back, once. Its ring has at most `most_cells` at each height."""

    def __init__(self, runs: Runs, accessible: int, fork: int, most_cells: int) -> None:
        self._rows = len(runs.colors)
        self._boxes = runs.ahead.item(self._rows)
        self._accessible = accessible
        self._fork = fork
        self._most_cells = most_cells // STRIP * STRIP
        self._proven_from = 0
        self._band = _new_band(self._rows, self._boxes, accessible)
        self._cursor = self._band.cursor

        colors = np.zeros(padded(self._rows) + STRIP, runs.colors.dtype)
        colors[: self._rows] = runs.colors
        no_ring = aligned(accessible, 0)
        self._table = LineTable(
            moves=no_ring,
            spare=no_ring,
            row=np.zeros(self._rows + STRIP, np.int64),
            line=colors,
            room=np.zeros(len(colors), np.uint8),
            partners=np.zeros(self._rows + STRIP, np.int64),
            ahead=runs.ahead,
        )

    def prove(self, progress: Callable[[int], None], *, has_budget: bool) -> Outline:
        """Follows the horizons while the memory and any budget of work allow it.

        `progress` is told how many boxes are done.
        """
        # Random lines need a band of about a third of A³.
        likely_width = max(self._accessible**3 // 2, 512)
        self._make_ring(count_cells(min(likely_width, self._rows)))
        return self._run(progress, has_budget=has_budget)

    def guess(self, width: int) -> Outline:
        """Gives the best plan whose pockets fit in a narrow band, and proves nothing."""
        self._make_ring(2 * (width + 2 * STRIP) ** 2)
        self._end_proof(width)
        return self._run(progress=lambda done: None, has_budget=False)

    def _run(self, progress: Callable[[int], None], *, has_budget: bool) -> Outline:
        cursor = self._cursor
        # That is several times what random lines take.
        steps_per_box = 4 * max(self._accessible, 10) ** 3
        while cursor[_DONE]:
            pause = int(cursor[_STEPS]) + _STEPS_OF_A_CALL
            if not _advance(self._table, self._band, self._rows, self._fork, pause):
                self._make_room()
                continue
            done = self._boxes - self._first_done_box
            progress(done)
            budget = _FIRST_STEPS + steps_per_box * done
            is_proving = cursor[_DONE] and not cursor[_WIDTH]
            if has_budget and is_proving and cursor[_STEPS] > budget:
                self._end_proof(PLAIN_WIDTH)

        adds_a_move = self._band.choices == np.arange(self._boxes)
        return Outline(
            moves=int(adds_a_move.sum()),
            choices=self._band.choices,
            proven_from=self._proven_from,
            proven_moves=int(adds_a_move[self._proven_from :].sum()),
        )

    @property
    def _first_done_box(self) -> int:
        return int(self._table.ahead[self._cursor[_DONE]])

    @property
    def _cells(self) -> int:
        return int(self._table.moves.shape[1])

    def _make_ring(self, cells: int) -> None:
        cells = min(cells // STRIP * STRIP, self._most_cells)
        moves, spare = aligned(2, self._accessible, cells)
        self._table = self._table._replace(moves=moves, spare=spare)

    def _make_room(self) -> None:
        """Lets a full ring grow, or tidies it by filling it afresh, or else ends the proof."""
        cursor = self._cursor
        needed = count_cells(int(cursor[_END] - cursor[_DONE]) + STRIP)
        if self._cells < self._most_cells:
            self._make_ring(max(2 * self._cells, 3 * needed))
        elif 1.2 * needed > self._cells and not cursor[_WIDTH]:
            self._end_proof(PLAIN_WIDTH)
        self._empty_ring()

    def _end_proof(self, width: int) -> None:
        widest = math.isqrt(self._most_cells // 2) - 2 * STRIP
        self._proven_from = self._first_done_box
        self._cursor[_WIDTH] = max(min(width, widest), 1)
        self._empty_ring()

    def _empty_ring(self) -> None:
        cursor = self._cursor
        if cursor[_WIDTH]:
            last_end = (cursor[_DONE] + cursor[_WIDTH] - 2) | (STRIP - 1)
            cursor[_END] = min(cursor[_END], last_end)
        cursor[_FILLED] = cursor[_END] + 1
        cursor[_USED] = 0


def _new_band(rows: int, boxes: int, heights: int) -> Band:
    cursor = np.zeros(_HORIZON + 1, np.int64)
    cursor[_DONE] = rows
    cursor[_FILLED] = rows + 1
    cursor[_END] = rows
    return Band(
        rests=np.zeros((heights, rows + 1), np.uint8),
        spares=np.zeros((heights, rows + 1), np.uint8),
        choices=np.zeros(boxes, np.int64),
        tolls=np.zeros((2, heights), np.int64),
        peaks=np.zeros((2, heights), np.int64),
        lasts=np.full((2, heights, _TOLLS), rows, np.int64),
        offsets=np.zeros(rows // STRIP + 1, np.int64),
        cursor=cursor,
    )


@kernel
def _advance(table: LineTable, band: Band, rows: int, fork: int, pause: int) -> bool:
    """Fills chunks until the steps reach `pause`. Returns False if the ring is full first."""
    cursor = band.cursor
    while cursor[_DONE] and cursor[_STEPS] < pause:
        done = cursor[_DONE]
        end = cursor[_END]
        stop = cursor[_FILLED]
        start = (stop - 1) // STRIP * STRIP
        if not _lay_chunk(table, band, start, stop, end):
            return False
        _fill_chunk(table, band, start, stop, fork)
        cursor[_FILLED] = start
        if start >= done:
            continue

        horizon = start + cursor[_WIDTH] - 1
        if not cursor[_WIDTH]:
            horizon = _horizon(band, start, done)
            late_horizon = min(cursor[_HORIZON], end)
            cursor[_HORIZON] = horizon
            if end - start > _WIDE:
                horizon = max(horizon, late_horizon)
        cursor[_END] = min(horizon | (STRIP - 1), rows)
        if cursor[_END] <= end:
            cursor[_DONE] = start
        elif cursor[_WIDTH]:
            cursor[_DONE] = start
            cursor[_END] = end
        else:  # The chunk needs ends that were dropped, so all its rows behind are filled again.
            cursor[_FILLED] = cursor[_END] + 1
            cursor[_USED] = 0
    return True


@inline
def _lay_chunk(table: LineTable, band: Band, start: int, stop: int, end: int) -> bool:
    """Finds room in the ring for the rows, if that spoils none in front of the `end`."""
    ring = table.moves.shape[1]
    width = (end | (STRIP - 1)) + 1 - start
    cells = (stop - start) * width
    used = band.cursor[_USED]
    if used % ring + cells > ring:
        used += ring - used % ring
    band.offsets[start // STRIP] = used
    if used + cells - band.offsets[end // STRIP] > ring:
        return False
    # The rows lie in the order in which they are filled, which the CPU can foresee.
    for i in range(start, stop):
        table.row[i] = used % ring + (stop - 1 - i) * width - start
    band.cursor[_USED] = used + cells
    return True


@inline
def _fill_chunk(table: LineTable, band: Band, start: int, stop: int, fork: int) -> None:
    """Fills the rows at each height, settles those that are new, and counts the work."""
    done = band.cursor[_DONE]
    end = band.cursor[_END]
    steps_per_strip = 0
    highest = len(table.moves) - 1
    for h in range(highest, -1, -1):
        for i in range(stop - 1, start - 1, -1):
            partners = fill_row(table, i, h, highest, end, fork)
            if i < done:
                _settle_rest(table, band, i, h, partners, fork)
            # A partner is tried on the strips behind it, which are about half of them.
            steps_per_strip += 1 + partners // 2
    band.cursor[_STEPS] += steps_per_strip * ((end - start) // STRIP + 1)


@inline
def _settle_rest(table: LineTable, band: Band, i: int, h: int, partners: int, fork: int) -> None:
    """Applies the recurrence to the rest of row i, with the partners that `fill_row` listed."""
    rests = band.rests[h]
    spares = band.spares[h]
    pockets = table.row[i + 1]
    seats = 0
    choice = i
    for index in range(partners):
        m = table.partners[index]
        pocket = table.moves[h, np.uint64(pockets + m)]
        splits = np.uint8(pocket + rests[np.uint64(m)]) == rests[i + 1]
        # A product, since a branch on `splits` could not be predicted.
        offered = min(spares[np.uint64(m)], table.room[np.uint64(m)]) * splits
        if offered > seats:
            seats = offered
            choice = m

    capacity = group_capacity(table, h, fork)
    groups, smallest = count_groups(run_length(table, i), capacity)
    lacks_seats = seats < smallest
    rests[i] = rests[i + 1] + groups - 1 + lacks_seats
    spares[i] = seats - smallest + capacity * lacks_seats
    if h == 0:
        ahead = table.ahead
        link_run(band.choices, ahead[i], ahead[i + 1], seats, capacity, ahead[choice])


@inline
def _horizon(band: Band, start: int, stop: int) -> int:
    """Finds the farthest of the rows' horizons, and notes their tolls for the chunk in front."""
    own = start // STRIP % 2
    behind = 1 - own
    farthest = start
    for h in range(len(band.rests) - 1):
        toll = band.tolls[behind, h]
        peak = band.peaks[behind, h]
        # A copy, so that a chunk which has to be filled again starts from the same notes.
        lasts = band.lasts[own, h]
        for index in range(_TOLLS):
            lasts[index] = band.lasts[behind, h, index]
        for i in range(stop - 1, start - 1, -1):
            farthest = max(farthest, lasts[toll % _TOLLS])
            toll += _added_moves(band, i, h + 1) - _added_moves(band, i, h)
            while peak < toll:
                peak += 1
                lasts[peak % _TOLLS] = i
        band.tolls[own, h] = toll
        band.peaks[own, h] = peak
    return farthest


@inline
def _added_moves(band: Band, i: int, h: int) -> int:
    return int(np.int64(np.uint8(band.rests[h, i] - band.rests[h, i + 1])))
