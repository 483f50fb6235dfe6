"""The exact expected moves of the best online policy, for every state of a short line."""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.conveyor.search.backups import HiddenCounts, await_box, choose_move
from conveyor_gym.agents.conveyor.search.windows import (
    build_level,
    canonical_order,
    count_windows,
    is_countless,
    window_number,
)
from conveyor_gym.support.compiled.arrays import Floats, Integers


class Sizes(NamedTuple):
    """The states of a table: full windows, with up to `hidden` boxes, `most` of any one color."""

    colors: int
    window: int
    accessible: int
    fork: int
    hidden: int
    most: int

    def covers(self, other: "Sizes") -> bool:
        """Whether a table of these sizes has the other's states."""
        same = self.window == other.window and self.accessible == other.accessible
        same = same and self.fork == other.fork
        larger = self.colors >= other.colors and self.hidden >= other.hidden
        return same and larger and self.most >= other.most

    def bytes_needed(self) -> float:
        if is_countless(self.window, self.colors) or (self.most + 1) ** self.colors >= 2**62:
            return math.inf
        ways = count_windows(self.window, self.colors)
        full, waiting = ways[-1][0], sum(row[0] for row in ways[:-1])

        # For at most n boxes, by inclusion and exclusion of the colors that have too many.
        def ways_to_hide(n: int) -> int:
            total = 0
            for over in range(min(self.colors, n // (self.most + 1)) + 1):
                unlimited = math.comb(n - over * (self.most + 1) + self.colors, self.colors)
                total += (-1) ** over * math.comb(self.colors, over) * unlimited
            return total

        peak = min(self.hidden + self.window, self.colors * self.most // 2)
        widest, columns = ways_to_hide(peak) - ways_to_hide(peak - 1), ways_to_hide(self.hidden)
        links = (full + waiting) * (5 + 7 * min(self.accessible, self.window))
        passing = widest * (8 * full + 8 * self.colors**2 + 48 * self.colors)
        needed = links + passing + 8 * columns * (waiting + 1) + 2000 * self.hidden
        return float(min(needed, 2**100)) if full < 2**31 else math.inf


class OnlineTable:
    """Backward induction over the number of hidden boxes. It keeps the windows that await a box."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        full = sizes.window
        self._ways = np.array(count_windows(full, sizes.colors))
        self._places = (sizes.most + 1) ** np.arange(sizes.colors)
        self._levels = [
            build_level(n, self._ways, sizes.accessible, sizes.fork) for n in range(full + 1)
        ]

        # With nothing hidden, every window is a decision.
        self._keys = [np.zeros(1, np.int64)]
        self._hidden = self._describe(self._keys[0], self._keys[0])
        endgame = {0: np.zeros((1, 1))}
        for length in range(1, full):
            endgame[length] = self._decide(length, endgame, self._hidden)
        self._values = [endgame]
        for _ in range(sizes.hidden):
            keys, self._hidden, values = self._hide_one(
                self._keys[-1],
                self._hidden,
                self._values[-1],
                max(full - sizes.fork, 0),
                full,
            )
            self._keys.append(keys)
            self._values.append(values)

    def value(self, window: tuple[int, ...], hidden: dict[int, int]) -> float:
        """The expected moves left just after a move, before the window is full again."""
        order = canonical_order(window)
        counts = [hidden.get(color, 0) for color in order]
        counts += sorted(count for color, count in hidden.items() if count and color not in order)
        key = self._places[: len(counts)] @ np.array(counts, np.int64)
        values = self._values[sum(counts)][len(window)][window_number(window, self._ways)]
        return float(values[np.searchsorted(self._keys[sum(counts)], key)])

    def value_unseen(self, counts: list[int]) -> float:
        """The expected moves of a line before its first box is seen. It must fill this table."""
        keys, hidden, values = self._keys[-1], self._hidden, self._values[-1]
        for length in range(self.sizes.window - 1, -1, -1):
            keys, hidden, values = self._hide_one(keys, hidden, values, length, length + 1)
        return float(values[0][0, np.searchsorted(keys, self._places @ counts)])

    def _decide(self, length: int, values: dict[int, Floats], hidden: HiddenCounts) -> Floats:
        takes = range(1, min(self.sizes.fork, length) + 1)
        return choose_move(self._levels[length], hidden, {n: values[length - n] for n in takes})

    def _hide_one(
        self,
        keys: Integers,
        smaller: HiddenCounts,
        values: dict[int, Floats],
        shortest: int,
        stop: int,
    ) -> tuple[Integers, HiddenCounts, dict[int, Floats]]:
        """The counts with one more hidden box, and their values for the lengths `shortest:stop`."""
        if stop == self.sizes.window:
            values = {**values, stop: self._decide(stop, values, smaller)}
        has_room = self._unpack(keys) < self.sizes.most
        larger = np.unique((keys + self._places[:, None])[has_room])
        hidden = self._describe(larger, keys)
        lengths = range(shortest, stop)
        awaiting = {n: await_box(self._levels[n], hidden, smaller, values[n + 1]) for n in lengths}
        return larger, hidden, awaiting

    def _unpack(self, keys: Integers) -> Integers:
        """A key packs the hidden counts as digits. This has a row a color."""
        return keys // self._places[:, None] % (self.sizes.most + 1)

    def _describe(self, keys: Integers, smaller_keys: Integers) -> HiddenCounts:
        counts, colors = self._unpack(keys), self.sizes.colors
        fewer = np.searchsorted(smaller_keys, keys - self._places[:, None]) * (counts > 0)
        renamed = np.empty((colors, colors, len(keys)), np.int32)
        for old, new in np.ndindex(colors, colors):
            order = list(range(colors))
            order.insert(new, order.pop(old))
            renamed[old, new] = np.searchsorted(keys, self._places @ counts[order])
        return HiddenCounts(counts / max(counts[:, 0].sum(), 1), fewer.astype(np.int32), renamed)
