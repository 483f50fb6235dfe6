"""The solver's public functions, for lines that are known in full."""

from collections.abc import Hashable, Iterable

from conveyor_gym.conveyor.solver.solution import Solution
from conveyor_gym.conveyor.solver.whole import check_fits, judge_moves, kept_table
from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.limits import (
    MEMORY_LIMIT,
    check_boxes,
    check_positive,
    check_sizes,
    gibibytes,
)
from conveyor_gym.core.problem import Progress
from conveyor_gym.core.rules import Move
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.compiled.arrays import MAX_KEPT_BYTES, UInt8Array

Labels = Iterable[Hashable]


class Plan(list[Move]):
    """A list of moves that empties a line.

    Attributes:
        lower_bound: It is proven that no plan takes fewer moves.
    """

    lower_bound: int

    @property
    def optimal(self) -> bool:
        """Whether the plan is proven best. Otherwise it is only the best known."""
        return len(self) == self.lower_bound


def optimum(
    line: Labels,
    accessible: int,
    fork: int,
    *,
    memory_limit: float = MEMORY_LIMIT,
    progress: Progress | None = None,
) -> int:
    """Counts the fewest moves that empty a line which is known in full.

    Unlike `solve`, it has no budget of work, so it may take long on a line that repeats a pattern.

    Args:
        line: The boxes, front first, as any hashable labels. A no-read, which has a name such as
            "NOREAD", never shares a move.
        accessible: How many boxes at the front the forklift can reach (A).
        fork: The most boxes that one move takes (F).
        memory_limit: The bytes that the table may take.
        progress: Called with the work done and the work in all, as a long line is solved.

    Raises:
        InputError: A size is past its limit.
        TooLargeError: No proof fits in `memory_limit`.

    Example:
        >>> from conveyor_gym import optimum
        >>> optimum(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        2
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    solved = Solution(colors, accessible, fork, memory_limit, progress, must_prove=True)
    moves = solved.count_moves()
    bound = solved.lower_bound(moves)
    if bound < moves:
        raise TooLargeError(
            f"The optimum of these {len(colors):,} boxes is from {bound:,} to {moves:,}. A proof "
            f"needs more memory, and the limit is {gibibytes(memory_limit)}. "
            "Raise memory_limit, or take the plan of solve()."
        )
    return moves


def bounds(line: Labels, accessible: int, fork: int) -> tuple[int, int]:
    """Gives the moves of the plan that `solve` would find, and that plan's lower bound."""
    colors, accessible, fork = _check(line, accessible, fork, MEMORY_LIMIT)
    solved = Solution(colors, accessible, fork, MEMORY_LIMIT)
    if solved.is_proven:
        moves = solved.count_moves()
    else:
        moves = len(solved.plan())
    return moves, solved.lower_bound(moves)


def solve(
    line: Labels,
    accessible: int,
    fork: int,
    *,
    memory_limit: float = MEMORY_LIMIT,
    progress: Progress | None = None,
) -> Plan:
    """Finds an optimal plan for a line that is known in full.

    The time grows in proportion to the line. If the proof for a line of thousands of boxes would
    pass the memory limit or a budget of work, the plan's `optimal` is False. The budget counts
    steps, so the result is the same on every machine.

    Args:
        line: The boxes, front first, as any hashable labels. A no-read, which has a name such as
            "NOREAD", never shares a move.
        accessible: How many boxes at the front the forklift can reach (A).
        fork: The most boxes that one move takes (F).
        memory_limit: The bytes that the table may take.
        progress: Called with the work done and the work in all, as a long line is solved.

    Returns:
        The moves in order. Each position is on the line as it stands before that move.

    Raises:
        InputError: A size is past its limit.
        TooLargeError: Not even the narrowest band fits in `memory_limit`.

    Example:
        >>> from conveyor_gym import solve
        >>> solve(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        [Move(position=1, length=1), Move(position=0, length=2)]
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    solved = Solution(colors, accessible, fork, memory_limit, progress)
    plan = Plan(solved.plan())
    plan.lower_bound = solved.lower_bound(len(plan))
    return plan


def optimal_actions(
    line: Labels, accessible: int, fork: int, *, memory_limit: float = MEMORY_LIMIT
) -> list[int]:
    """Lists the actions that start an optimal plan, as block numbers ascending from 0.

    It takes the arguments of `optimum`, but needs the line's whole table, of A × boxes² bytes.

    Example:
        >>> from conveyor_gym import optimal_actions
        >>> optimal_actions(["Lyon", "Paris", "Lyon"], accessible=3, fork=2)
        [1]
    """
    colors, accessible, fork = _check(line, accessible, fork, memory_limit)
    check_fits(len(colors), accessible, memory_limit)
    table, head, end = kept_table(colors, accessible, fork, most_kept=MAX_KEPT_BYTES)
    optimal = judge_moves(table, head, end, accessible, fork)
    return list(optimal.nonzero()[0].tolist())


def _check(
    line: Labels, accessible: int, fork: int, memory_limit: float
) -> tuple[UInt8Array, int, int]:
    """Checks a user's arguments, and returns the line as colors, `accessible` and `fork`."""
    accessible, fork = check_sizes(accessible, fork)
    check_positive("memory_limit", memory_limit)
    colors = to_colors(line)
    check_boxes("line", len(colors))
    return colors, accessible, fork
