"""The best online policy of a short line, exactly, by expectimax over every state."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.base import Batched
from conveyor_gym.agents.exact.endgame import exact_scores
from conveyor_gym.agents.exact.windows import (
    LONGEST_WINDOW,
    HiddenCounts,
    average_over_arrivals,
    build_level,
    count_windows,
    is_countless,
    minimize_over_moves,
    window_number,
)
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View, afterstates, require_moves
from conveyor_gym.core.limits import MEMORY_LIMIT, check_positive, gibibytes
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.compiled.arrays import Float64Array, Int64Array

#: Scores that differ by less than this are a tie.
_ROUNDING_ERROR = 1e-9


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
        """Finds the action that leaves the fewest expected moves.

        Raises:
            InputError: The `view` has no hidden counts.
            TooLargeError: Its table would pass `memory_limit`.
        """
        require_moves(view)
        return leftmost_best(self.scores(view))

    def scores(self, view: View) -> Float64Array:
        """Computes the expected moves left after each action, under the best play from then on."""
        if view.hidden is None:
            raise InputError("online-opt needs hidden counts, and this view has none.")
        if not any(view.hidden) or not view.moves:
            return exact_scores(view)

        hidden = {color: count for color, count in enumerate(view.hidden, start=1) if count}
        needed = TableSizes(
            colors=len({*view.window, *hidden}),
            window=len(view.window),
            accessible=view.accessible,
            fork=view.fork,
            hidden=sum(view.hidden),
            most_of_a_color=max(view.hidden),
        )
        # Another line of the same boxes may hide all of a color, so cover that too if it fits.
        totals = [count + view.window.count(color) for color, count in enumerate(view.hidden, 1)]
        wanted = needed._replace(most_of_a_color=min(max(totals), needed.hidden))
        table = self._table_for(needed, wanted)
        return np.array([table.value(window, hidden) for window in afterstates(view)])

    def expected_moves(
        self, counts: Iterable[int], accessible: int, visible: int, fork: int
    ) -> float:
        """Computes the expected moves of a shuffled line, before its first box is seen.

        Args:
            counts: The boxes of each color.
            accessible: How many boxes the forklift can reach.
            visible: How many more can be seen.
            fork: The most boxes in a move.

        Returns:
            The mean over all orders of the line, under the best honest play.
        """
        setting = ConveyorSetting.of(
            accessible=accessible, visible=visible, fork=fork, counts=counts
        )
        present = [count for count in setting.counts if count]
        window = min(setting.window, setting.boxes)
        sizes = TableSizes(
            colors=len(present),
            window=window,
            accessible=setting.accessible,
            fork=setting.fork,
            hidden=setting.boxes - window,
            most_of_a_color=max(present),
        )
        if self._table is not None and self._table.sizes != sizes:
            self._table = None  # The line must fill the table, so a larger one will not do.
        return self._table_for(needed=sizes, wanted=sizes).value_unseen(present)

    def _table_for(self, needed: "TableSizes", wanted: "TableSizes") -> "OnlineTable":
        """Returns a table that covers `needed`. A new one has the `wanted` sizes if they fit."""
        if self._table is not None and self._table.sizes.covers(needed):
            return self._table
        if not self._fits(needed):
            raise TooLargeError(self._describe_refusal(needed))
        self._table = None  # This frees the old table before the new one is built.
        if self._fits(wanted):
            self._table = OnlineTable(wanted)
        else:
            self._table = OnlineTable(needed)
        return self._table

    def _fits(self, sizes: "TableSizes") -> bool:
        return sizes.bytes_needed() <= self.memory_limit

    def _describe_refusal(self, sizes: "TableSizes") -> str:
        """Words the error for a table that is too large, with the longest window that would fit."""
        way_out = ""
        for window in range(min(sizes.window - 1, LONGEST_WINDOW), 0, -1):
            if self._fits(sizes._replace(window=window)):
                way_out = f"accessible + visible to {window}, or lower "
                break
        return (
            f"A window of {sizes.window} with {sizes.hidden:,} hidden boxes of {sizes.colors} "
            f"colors has too many states for the memory limit of {gibibytes(self.memory_limit)}. "
            f"Lower {way_out}the counts or the number of colors. For long lines, use steady-state."
        )


def leftmost_best(scores: Float64Array) -> int:
    """Finds the leftmost of the lowest scores. Rounding errors do not break ties."""
    return int(np.argmax(scores <= scores.min() + _ROUNDING_ERROR))


class TableSizes(NamedTuple):
    """Which states a table has.

    Attributes:
        colors: How many colors there are.
        window: The boxes in a full window.
        accessible: How many boxes the forklift can reach.
        fork: The most boxes in a move.
        hidden: The most hidden boxes.
        most_of_a_color: The most hidden boxes of any one color.
    """

    colors: int
    window: int
    accessible: int
    fork: int
    hidden: int
    most_of_a_color: int

    def covers(self, other: "TableSizes") -> bool:
        """Tells whether a table of these sizes has all the states of the other."""
        return (
            self.window == other.window
            and self.accessible == other.accessible
            and self.fork == other.fork
            and self.colors >= other.colors
            and self.hidden >= other.hidden
            and self.most_of_a_color >= other.most_of_a_color
        )

    def bytes_needed(self) -> float:
        """Estimates the table's peak memory. It is infinite if the states cannot be numbered."""
        keys_overflow = (self.most_of_a_color + 1) ** self.colors >= 2**62
        if keys_overflow or is_countless(self.window, self.colors):
            return math.inf
        ways = count_windows(self.window, self.colors)
        full_windows = ways[-1][0]
        shorter_windows = sum(row[0] for row in ways[:-1])
        if full_windows >= 2**31:
            return math.inf

        # The hidden boxes can be shared in the most ways when there are half as many as can be.
        peak = min(self.hidden + self.window, self.colors * self.most_of_a_color // 2)
        most_columns = self._ways_to_hide(peak) - self._ways_to_hide(peak - 1)
        actions = min(self.accessible, self.window)

        levels = (full_windows + shorter_windows) * (5 + 7 * actions)
        temporaries = most_columns * (8 * full_windows + 8 * self.colors**2 + 48 * self.colors)
        values = 8 * self._ways_to_hide(self.hidden) * (shorter_windows + 1)
        python_objects = 2000 * self.hidden
        return float(min(levels + temporaries + values + python_objects, 2**100))

    def _ways_to_hide(self, boxes: int) -> int:
        """Counts the hidden counts that sum to at most `boxes`.

        It works by inclusion and exclusion of the colors that have too many.
        """
        too_many = self.most_of_a_color + 1
        total = 0
        for overfull in range(min(self.colors, boxes // too_many) + 1):
            unlimited = math.comb(boxes - overfull * too_many + self.colors, self.colors)
            total += (-1) ** overfull * math.comb(self.colors, overfull) * unlimited
        return total


class _Stage(NamedTuple):
    """The states that have one number of hidden boxes.

    Attributes:
        keys: The hidden counts of each column, packed as the digits of a number, ascending.
        hidden: How the columns lead to one another.
        values: The expected moves left, by the length of the window.
    """

    keys: Int64Array
    hidden: HiddenCounts
    values: dict[int, Float64Array]


class OnlineTable:
    """The expected moves left in every state, by backward induction over the hidden boxes.

    It keeps only the windows that await a box, which are those that a move leaves.
    """

    def __init__(self, sizes: TableSizes) -> None:
        self.sizes = sizes
        self._ways = np.array(count_windows(sizes.window, sizes.colors))
        self._place_values = (sizes.most_of_a_color + 1) ** np.arange(sizes.colors)
        self._levels = [
            build_level(length, self._ways, sizes.accessible, sizes.fork)
            for length in range(sizes.window + 1)
        ]

        stage = self._solve_endgame()
        # These two are indexed by the number of hidden boxes.
        self._keys = [stage.keys]
        self._values = [stage.values]
        lengths_after_move = range(max(sizes.window - sizes.fork, 0), sizes.window)
        for _ in range(sizes.hidden):
            stage = self._hide_one_more(stage, lengths_after_move)
            self._keys.append(stage.keys)
            self._values.append(stage.values)
        self._last_hidden = stage.hidden

    def value(self, window: tuple[int, ...], hidden: dict[int, int]) -> float:
        """Looks up the expected moves left just after a move, before the window is full again."""
        shown_colors = list(dict.fromkeys(window))  # In the order of their canonical names.
        counts = [hidden.get(color, 0) for color in shown_colors]
        counts += sorted(count for color, count in hidden.items() if color not in shown_colors)
        key = self._place_values[: len(counts)] @ np.array(counts, np.int64)
        boxes = sum(counts)
        row = window_number(window, self._ways)
        column = np.searchsorted(self._keys[boxes], key)
        return float(self._values[boxes][len(window)][row, column])

    def value_unseen(self, counts: list[int]) -> float:
        """Computes the expected moves of a line that just fills this table, before any is seen."""
        stage = _Stage(self._keys[-1], self._last_hidden, self._values[-1])
        for length in reversed(range(self.sizes.window)):
            stage = self._hide_one_more(stage, range(length, length + 1))
        column = np.searchsorted(stage.keys, self._place_values @ counts)
        return float(stage.values[0][0, column])

    def _solve_endgame(self) -> _Stage:
        """Computes the stage with nothing hidden, in which every window is a decision."""
        keys = np.zeros(1, np.int64)
        hidden = self._link_columns(keys, smaller_keys=keys)
        values = {0: np.zeros((1, 1))}
        for length in range(1, self.sizes.window):
            values[length] = self._decide(length, values, hidden)
        return _Stage(keys, hidden, values)

    def _hide_one_more(self, smaller: _Stage, lengths: range) -> _Stage:
        """Computes the stage with one more hidden box, for the windows of these `lengths`."""
        full = self.sizes.window
        arrived = dict(smaller.values)
        if lengths.stop == full:
            arrived[full] = self._decide(full, smaller.values, smaller.hidden)

        has_room = self._unpack(smaller.keys) < self.sizes.most_of_a_color
        keys = np.unique((smaller.keys + self._place_values[:, None])[has_room])
        hidden = self._link_columns(keys, smaller.keys)
        values = {}
        for length in lengths:
            level = self._levels[length]
            values[length] = average_over_arrivals(
                level, hidden, smaller.hidden, arrived[length + 1]
            )
        return _Stage(keys, hidden, values)

    def _decide(
        self, length: int, values: dict[int, Float64Array], hidden: HiddenCounts
    ) -> Float64Array:
        """Computes the values of the windows of a length when it is the agent's turn."""
        takes = range(1, min(self.sizes.fork, length) + 1)
        values_by_taken = {taken: values[length - taken] for taken in takes}
        return minimize_over_moves(self._levels[length], hidden, values_by_taken)

    def _unpack(self, keys: Int64Array) -> Int64Array:
        """Unpacks hidden counts, into a row for each color and a column for each key."""
        return keys // self._place_values[:, None] % (self.sizes.most_of_a_color + 1)

    def _link_columns(self, keys: Int64Array, smaller_keys: Int64Array) -> HiddenCounts:
        """Finds where each arrival and each renaming of colors leads from each of the `keys`."""
        colors = self.sizes.colors
        counts = self._unpack(keys)
        fewer = np.searchsorted(smaller_keys, keys - self._place_values[:, None])
        fewer[counts == 0] = 0  # That color cannot arrive, so any column will do.
        renamed = np.empty((colors, colors, len(keys)), np.int32)
        for old, new in np.ndindex(colors, colors):
            order = list(range(colors))
            order.insert(new, order.pop(old))
            renamed[old, new] = np.searchsorted(keys, self._place_values @ counts[order])
        boxes = max(counts[:, 0].sum(), 1)
        return HiddenCounts(chance=counts / boxes, fewer=fewer.astype(np.int32), renamed=renamed)
