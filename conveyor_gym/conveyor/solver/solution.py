"""Lines of any length: runs are trimmed, the band is swept, and what it cannot prove is bounded.

The *sorted bound* is the number of moves that the line would need if it were sorted. If the line's
last boxes come near it, a narrow band is tried first. A plan that meets the bound is optimal, so it
needs no horizons.

If the band gives up its proof, the unproven front is cut into stretches. A cut splits fewer than A
groups, so the optima of the parts, less A - 1 for each cut, are a lower bound too. A plan is given
the higher of the two bounds.

A line whose whole table does not fit, and which need not be proven, gets 512 MiB or an eighth of
the memory limit, whichever is more. With five even colors, 512 MiB prove a line of any length at
A = 10. At A = 30, only a line that fits a whole table is proven.
"""

import math

import numpy as np

from conveyor_gym.conveyor.solver.band import LEAST_CELLS, Outline, Sweep
from conveyor_gym.conveyor.solver.line_table import count_moves, table_bytes
from conveyor_gym.conveyor.solver.plan import find_groups, play_groups
from conveyor_gym.conveyor.solver.runs import Runs, TrimmedLine, find_runs
from conveyor_gym.conveyor.solver.whole import check_fits, filled_table_of_runs, whole_optimum
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.rules import Move
from conveyor_gym.support.compiled.arrays import Int64Array, UInt8Array

#: The band of a line this short would cover most of it.
SHORT = 1024
#: The band in which a plan that meets the sorted bound is looked for.
_NARROW_WIDTH = 128
#: So many runs at a line's end tell whether such a plan is likely.
_SAMPLE_RUNS = 256
#: Stretches are as long as lets their cuts cost the bound this share of the moves.
_CUT_SHARE = 0.01
#: Longer stretches cost much time, and tighten the bound little.
_LONGEST_STRETCH = 4096
_AMPLE_BYTES = 2**29


class Solution:
    """A line's best plan that can be found, and its lower bound. Making one sweeps the band.

    With `must_prove`, the sweep may take the whole memory limit, and has no budget of work.
    """

    def __init__(
        self,
        colors: UInt8Array,
        accessible: int,
        fork: int,
        memory_limit: float,
        progress: Progress | None = None,
        must_prove: bool = False,
    ) -> None:
        self._colors = colors
        self._accessible = accessible
        self._fork = min(fork, accessible)
        self._progress = progress or (lambda done, total: None)

        self._trimmed: TrimmedLine | None = None
        self._line = colors
        if len(colors) > SHORT:
            self._trimmed = TrimmedLine(colors, self._fork)
            self._line = self._trimmed.colors
        self._trimmed_moves = (len(colors) - len(self._line)) // self._fork

        boxes = len(self._line)
        table_fits = table_bytes(boxes, accessible) <= memory_limit
        self._bytes = memory_limit
        if not table_fits and not must_prove:
            # The widest bands are slow and seldom enough, so a plan that may go unproven has less.
            self._bytes = max(min(memory_limit, _AMPLE_BYTES), memory_limit / 8)
        cells = int(min(self._bytes, 2**60)) // (2 * accessible)

        #: None if the line is solved in one whole table.
        self._outline: Outline | None = None
        #: The optimum of the trimmed line by such a table, once one was filled.
        self._whole_moves: int | None = None
        relaxed_table_may_do = 2 * boxes <= accessible**2
        if table_fits and (boxes <= SHORT or relaxed_table_may_do):
            return
        if cells < LEAST_CELLS:
            check_fits(boxes, accessible, memory_limit)
            return
        runs = find_runs(self._line)
        self._outline = self._meet_sorted_bound(runs, cells)
        if self._outline is None:
            sweep = Sweep(runs, accessible, self._fork, cells)
            self._outline = sweep.prove(self._report, has_budget=not must_prove)

    def count_moves(self) -> int:
        """Counts the moves of the best plan found. Unless it is proven, `plan` may find fewer."""
        if self._outline is not None:
            return self._trimmed_moves + self._outline.moves
        if self._whole_moves is None:
            self._whole_moves = self._optimum_of(self._line)
        return self._trimmed_moves + self._whole_moves

    @property
    def is_proven(self) -> bool:
        """Whether the plan is known to be optimal without a further bound."""
        return self._outline is None or not self._outline.proven_from

    def lower_bound(self, moves: int) -> int:
        """Finds a number of moves that no plan can beat.

        It comes from the tables alone, so a plan that is too long is never called optimal. The
        `moves` of the best known plan only tell when a better bound is not worth looking for.
        """
        if self._outline is None or self.is_proven:
            return self.count_moves()
        if_sorted = self._trimmed_moves + sorted_bound(self._line, self._fork)
        if if_sorted == moves:
            return if_sorted

        cut_loss = self._accessible - 1  # A cut splits fewer than A groups.
        boxes_per_move = len(self._line) / self._outline.moves
        ample_length = math.ceil(max(cut_loss, 1) / _CUT_SHARE * boxes_per_move)
        length = self._shorten_to_fit(min(ample_length, _LONGEST_STRETCH))
        front = self._line[: self._outline.proven_from]
        stretches = np.array_split(front, math.ceil(len(front) / length))
        if_cut = self._trimmed_moves + self._outline.proven_moves
        for done, stretch in enumerate(stretches, start=1):
            if_cut += self._optimum_of(stretch) - cut_loss
            self._progress(done, len(stretches))
        return max(if_sorted, if_cut)

    def plan(self) -> list[Move]:
        """Lists the plan's moves on the whole line."""
        leaves_with = self._groups()
        if self._trimmed is not None:
            leaves_with = self._trimmed.put_back(leaves_with)
        return play_groups(self._colors, leaves_with, self._accessible, self._fork)

    def _meet_sorted_bound(self, runs: Runs, cells: int) -> Outline | None:
        """Looks in a narrow band for a plan that needs no more moves than the sorted line."""
        boxes = len(self._line) - runs.ahead.item(max(len(runs.colors) - _SAMPLE_RUNS, 0))
        sample = self._line[-self._shorten_to_fit(boxes) :]
        excess = self._optimum_of(sample) - sorted_bound(sample, self._fork)
        if excess >= self._accessible:  # Groups that wait in front could not make up for that.
            return None
        outline = Sweep(runs, self._accessible, self._fork, cells).guess(_NARROW_WIDTH)
        if outline.moves > sorted_bound(self._line, self._fork):
            return None
        self._report(len(self._line))
        return outline._replace(proven_from=0, proven_moves=outline.moves)

    def _shorten_to_fit(self, boxes: int) -> int:
        """Gives about the most boxes, up to these, whose whole table fits in the memory."""
        while table_bytes(boxes, self._accessible) > self._bytes:
            boxes = boxes * 7 // 8
        return boxes

    def _optimum_of(self, boxes: UInt8Array) -> int:
        return whole_optimum(boxes, self._accessible, self._fork)

    def _groups(self) -> Int64Array:
        """Finds, for each box of the trimmed line, the last box of its group."""
        if self._outline is None:
            table, runs = filled_table_of_runs(self._line, self._accessible, self._fork)
            self._whole_moves = count_moves(table, 0, runs)
            return find_groups(table, runs, self._fork)
        choices = self._outline.choices
        leaves_with = np.arange(len(self._line))
        members: list[int] = []
        box = 0
        while box < len(choices):
            partner = choices.item(box)
            members.append(box)
            if partner == box:
                leaves_with[members] = box
                members = []
            elif partner > box + 2:
                pocket = self._solve_pocket(box + 1, partner, waiting=len(members))
                leaves_with[box + 1 : partner] = pocket
            box = max(partner, box + 1)
        return leaves_with

    def _solve_pocket(self, start: int, stop: int, waiting: int) -> Int64Array:
        pocket = self._line[start:stop]
        table, runs = filled_table_of_runs(pocket, self._accessible - waiting, self._fork)
        return start + find_groups(table, runs, self._fork)

    def _report(self, done: int) -> None:
        self._progress(done, len(self._line))


def sorted_bound(colors: UInt8Array, fork: int) -> int:
    """Counts the moves that the boxes would need if they were sorted. No order needs fewer."""
    counts = np.bincount(colors)
    return int(((counts + fork - 1) // fork).sum())
