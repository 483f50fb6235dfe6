"""The best online policy, exactly."""

from collections.abc import Iterable

import numpy as np

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.conveyor.search.endgame import exact_scores
from conveyor_gym.agents.conveyor.search.expectimax import OnlineTable, Sizes
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View, afterstates, require_moves
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive, gibibytes
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.compiled.arrays import Floats


class OnlineOpt(Batched):
    """Minimizes the expected moves, given that every order of the hidden boxes is as likely.

    The first view builds a table that serves the rest of the episode, and later episodes.
    Estimated counts are taken at their word, and its play is then no longer the best.

    Args:
        memory_limit: The bytes that the table may take. A larger one is refused before it starts.
    """

    online_oracle = "exact"

    def __init__(self, memory_limit: float = MEMORY_LIMIT) -> None:
        self.memory_limit = check_positive("memory_limit", memory_limit)
        self._table: OnlineTable | None = None

    def act(self, view: View) -> int:
        """The action that leaves the fewest expected moves.

        Raises:
            InputError: The `view` has no hidden counts.
            TooLargeError: Its table would pass `memory_limit`.
        """
        require_moves(view)
        return best_action(self.scores(view))

    def scores(self, view: View) -> Floats:
        """The expected moves left after each action, under the best play from then on."""
        if view.hidden is None:
            raise InputError("online-opt needs hidden counts, and this view has none.")
        if not any(view.hidden) or not view.moves:
            return exact_scores(view)
        hidden = {color: count for color, count in enumerate(view.hidden, start=1) if count}
        colors = len({*view.window, *hidden})
        shape = colors, len(view.window), view.accessible, view.fork
        sizes = Sizes(*shape, sum(view.hidden), max(view.hidden))
        # Another line of the same boxes may hide all of a color, so cover that too if it fits.
        most = max(count + view.window.count(color) for color, count in enumerate(view.hidden, 1))
        table = self._table_for(sizes, sizes._replace(most=min(most, sizes.hidden)))
        return np.array([table.value(rest, hidden) for rest in afterstates(view)])

    def expected_moves(
        self, counts: Iterable[int], accessible: int, visible: int, fork: int
    ) -> float:
        """The expected moves of a shuffled line, before its first box is seen.

        Args:
            counts: The boxes of each color.
            accessible: How many boxes the forklift can reach.
            visible: How many more can be seen.
            fork: The most boxes in a move.

        Returns:
            The mean over all orders of the line, under the best honest play.
        """
        setting = ConveyorSetting.of(accessible, visible, fork, counts)
        present, window = [n for n in setting.counts if n], min(setting.window, setting.boxes)
        hidden = setting.boxes - window
        sizes = Sizes(len(present), window, setting.accessible, setting.fork, hidden, max(present))
        if self._table and self._table.sizes != sizes:
            self._table = None
        return self._table_for(sizes, sizes).value_unseen(present)

    def _table_for(self, needed: Sizes, wanted: Sizes) -> OnlineTable:
        if self._table is None or not self._table.sizes.covers(needed):
            if needed.bytes_needed() > self.memory_limit:
                raise TooLargeError(self._refusal(needed))
            self._table = None  # Frees the old one first.
            fits = wanted.bytes_needed() <= self.memory_limit
            self._table = OnlineTable(wanted if fits else needed)
        return self._table

    def _refusal(self, sizes: Sizes) -> str:
        smaller = (sizes._replace(window=n) for n in range(min(sizes.window - 1, 31), 0, -1))
        fitting = next((s.window for s in smaller if s.bytes_needed() <= self.memory_limit), None)
        way_out = f"accessible + visible to {fitting}, or lower " if fitting else ""
        return (
            f"A window of {sizes.window} with {sizes.hidden:,} hidden boxes of {sizes.colors} "
            f"colors has too many states for the memory limit of {gibibytes(self.memory_limit)}. "
            f"Lower {way_out}the counts or the number of colors. For long lines, use steady-state."
        )


def best_action(scores: Floats) -> int:
    """The leftmost of the lowest scores. Rounding errors do not break ties."""
    return int(np.argmax(scores <= scores.min() + 1e-9))
