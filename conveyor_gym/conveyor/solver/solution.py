"""Lines of any length: runs are trimmed, the band is swept, and what it cannot prove is bounded."""

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Flags, Integers
from conveyor_gym.conveyor.solver.band import LEAST_CELLS, Outline, sweep
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.conveyor.solver.plan import find_groups, play_groups
from conveyor_gym.conveyor.solver.whole import check_fits, filled_table, whole_optimum
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.rules import Move

#: The band of a line this short would cover most of it.
SHORT = 1024
#: Longer stretches cost much time, and tighten the bound little.
_LONGEST_STRETCH = 4096
_AMPLE_BYTES = 2**29


class Solution:
    """Making one sweeps the band. With `must_prove`, that may take the whole memory limit."""

    def __init__(
        self,
        colors: Bytes,
        accessible: int,
        fork: int,
        memory_limit: float,
        progress: Progress | None = None,
        must_prove: bool = False,
    ) -> None:
        self._colors, self._accessible, self._fork = colors, accessible, min(fork, accessible)
        is_long = len(colors) > SHORT
        self._trimmed = (
            trim_runs(colors, self._fork) if is_long else np.zeros(len(colors), np.bool_)
        )
        self._line = line = colors[~self._trimmed] if is_long else colors
        self._progress = progress or (lambda done, total: None)
        self._forks = (len(colors) - len(line)) // self._fork
        self._outline: Outline | None = None

        fits = table_bytes(len(line), accessible) <= memory_limit
        # Random lines need a band of about a third of A³. One that covers the line is its table.
        if fits and len(line) <= max(SHORT, accessible**3 // 2):
            return
        # The widest bands are slow and seldom enough, so a plan that may go unproven has less.
        usual = max(min(memory_limit, _AMPLE_BYTES), memory_limit / 8)
        self._bytes = memory_limit if fits or must_prove else usual
        cells = int(min(self._bytes, 2**60)) // (2 * accessible)
        if cells < LEAST_CELLS:
            check_fits(len(line), accessible, memory_limit)
        else:
            self._outline = sweep(line, accessible, self._fork, cells, self._report)

    def count_moves(self) -> int:
        """Those of the best plan found. `plan` may find fewer, unless they are proven."""
        if self._outline is None:
            return self._forks + whole_optimum(self._line, self._accessible, self._fork)
        return self._forks + self._outline.moves

    @property
    def is_proven(self) -> bool:
        """Whether the band alone proves its plan."""
        return self._outline is None or not self._outline.proven_from

    def lower_bound(self, moves: int) -> int:
        """No plan takes fewer. `moves` are those of the best known, which may be the bound."""
        if self._outline is None or self.is_proven:
            return moves
        loads = self._forks + int((-(-np.bincount(self._line) // self._fork)).sum())
        if loads == moves:
            return moves
        longest = _LONGEST_STRETCH
        while table_bytes(longest, self._accessible) > self._bytes:
            longest = longest * 7 // 8
        front, bound = self._line[: self._outline.proven_from], self._outline.proven_moves
        stretches = np.array_split(front, -(-len(front) // longest))
        for done, stretch in enumerate(stretches, start=1):
            # A cut splits fewer than A groups.
            bound += whole_optimum(stretch, self._accessible, self._fork) - (self._accessible - 1)
            self._progress(done, len(stretches))
        return max(loads, self._forks + bound)

    def plan(self) -> list[Move]:
        kept, leaves_with = np.flatnonzero(~self._trimmed), np.arange(len(self._colors))
        leaves_with[kept] = kept[self._groups()]
        return play_groups(self._colors, leaves_with, self._trimmed, self._accessible, self._fork)

    def _groups(self) -> Integers:
        """For each box of the trimmed line, the last box of its group."""
        if self._outline is None:
            return self._solve_pocket(0, len(self._line), 0)
        choices, leaves_with = self._outline.choices, np.arange(len(self._line))
        box, members = 0, list[int]()
        while box < len(choices):
            partner = choices.item(box)
            members.append(box)
            if partner == box:
                leaves_with[members], members = box, []
            elif partner > box + 2:
                leaves_with[box + 1 : partner] = self._solve_pocket(box + 1, partner, len(members))
            box = max(partner, box + 1)
        return leaves_with

    def _solve_pocket(self, start: int, stop: int, waiting: int) -> Integers:
        table = filled_table(self._line[start:stop], self._accessible - waiting, self._fork)
        return start + find_groups(table, stop - start)

    def _report(self, done: int) -> None:
        self._progress(done, len(self._line))


def trim_runs(colors: Bytes, fork: int) -> Flags:
    """Flags whole forks at the start of each long run. Each adds exactly one move to the optimum.

    That holds while F² - 2 boxes stay. By then it pays to make room for full forks.
    """
    starts = np.flatnonzero(np.diff(colors, prepend=0))
    lengths = np.diff(starts, append=len(colors))
    surplus = (lengths - max(fork**2 - 2, 1)).clip(0) // fork * fork
    flags: Flags = np.arange(len(colors)) < np.repeat(starts + surplus, lengths)
    return flags
