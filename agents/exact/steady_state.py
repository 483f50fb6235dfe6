"""An estimate of the best online policy on long lines, by relative value iteration."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

from conveyor_gym.agents.base import Batched
from conveyor_gym.agents.exact.endgame import certain_action, exact_scores
from conveyor_gym.agents.exact.online_opt import leftmost_best
from conveyor_gym.agents.exact.windows import (
    LONGEST_WINDOW,
    average_over_arrivals,
    build_level,
    count_windows,
    endless_counts,
    is_countless,
    minimize_over_moves,
    window_number,
)
from conveyor_gym.conveyor.view import View, afterstates
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.files import read_archive, write_archive

_FORMAT = "conveyor-gym steady-state table"
_VERSION = 1
_MOST_WINDOWS = 20_000_000
#: The iteration ends once all values grow by the same amount, to within this.
_TOLERANCE = 1e-7
#: A damped step keeps the values from cycling with the fork, and leads to the same limit.
_DAMPING = 0.8


class _Sizes(NamedTuple):
    """What a table depends on. A cached file has these in its name and in its header."""

    colors: int
    window: int
    accessible: int
    fork: int


class SteadyState(Batched):
    """Plays as if the line never ended and all colors arrived equally often, then ends exactly.

    It values each window by relative value iteration, in a table of at most 20 million windows.
    It ignores the hidden counts, so it is a strong policy and not a bound.

    Args:
        cache: The folder for its tables. By default, the user's cache folder.
    """

    online_oracle = "estimate"

    def __init__(self, cache: str | os.PathLike[str] | None = None) -> None:
        if cache is None:
            cache = platformdirs.user_cache_dir("conveyor-gym")
        self.cache = Path(cache)
        self._tables: dict[_Sizes, _Table] = {}

    def act(self, view: View) -> int:
        """Finds the action that leaves the best window.

        Raises:
            TooLargeError: The `view` has too many possible windows for a table.
        """
        action = certain_action(view)
        if action is None:
            return leftmost_best(self.scores(view))
        return action

    def scores(self, view: View) -> Float64Array:
        """Estimates the moves left after each action, up to a constant."""
        nothing_is_hidden = view.hidden and not any(view.hidden)
        if nothing_is_hidden or not view.moves:
            return exact_scores(view)
        hidden_colors = {color for color, count in enumerate(view.hidden or (), start=1) if count}
        sizes = _Sizes(
            colors=len(hidden_colors.union(view.window)),
            window=len(view.window),
            accessible=view.accessible,
            fork=view.fork,
        )
        if sizes not in self._tables:
            self._tables[sizes] = _Table(sizes, self.cache)
        table = self._tables[sizes]
        return np.array([table.value(window) for window in afterstates(view)])


class _Table:
    """The relative value of each window that a move can leave. It is kept in a `cache` folder."""

    def __init__(self, sizes: _Sizes, cache: Path) -> None:
        _check_fits(sizes)
        self._sizes = sizes
        self._ways = np.array(count_windows(sizes.window, sizes.colors))
        self._lengths = range(max(sizes.window - sizes.fork, 0), sizes.window)
        name = "-".join(f"{key}{value}" for key, value in sizes._asdict().items())
        path = cache / f"steady-state-v{_VERSION}-{name}.npz"
        try:
            self._values = self._read(path)
        except InputError:
            self._values = self._iterate()
            self._write(path)

    def value(self, window: tuple[int, ...]) -> float:
        """Looks up the value of a window that a move has left."""
        return float(self._values[len(window)][window_number(window, self._ways), 0])

    def _read(self, path: Path) -> dict[int, Float64Array]:
        stored_sizes, arrays = read_archive(path, _FORMAT, _VERSION)
        stored_shapes = {name: array.shape for name, array in arrays.items()}
        shapes = {str(length): (self._ways[length, 0], 1) for length in self._lengths}
        if stored_sizes != self._sizes._asdict() or stored_shapes != shapes:
            raise InputError(f"{path} holds another table.")
        return {int(length): values for length, values in arrays.items()}

    def _write(self, path: Path) -> None:
        arrays = {str(length): values for length, values in self._values.items()}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_archive(path, _FORMAT, _VERSION, self._sizes._asdict(), arrays)
        except OSError:
            pass  # With no writable cache, the next process builds the table again.

    def _iterate(self) -> dict[int, Float64Array]:
        """Adds one box to the horizon at a time, until all values grow by the same amount."""
        colors, full, accessible, fork = self._sizes
        hidden = endless_counts(colors)
        levels = {
            length: build_level(length, self._ways, accessible, fork)
            for length in (*self._lengths, full)
        }
        values = {length: np.zeros((self._ways[length, 0], 1)) for length in self._lengths}
        while True:
            values_by_taken = {full - length: values[length] for length in self._lengths}
            arrived = values | {full: minimize_over_moves(levels[full], hidden, values_by_taken)}
            growth = {}
            for length in self._lengths:
                new = average_over_arrivals(levels[length], hidden, hidden, arrived[length + 1])
                growth[length] = new - values[length]

            least_growth = min(each.min() for each in growth.values())
            most_growth = max(each.max() for each in growth.values())
            if most_growth - least_growth < _TOLERANCE:
                return values
            for length in self._lengths:
                values[length] += _DAMPING * (growth[length] - least_growth)


def _check_fits(sizes: _Sizes) -> None:
    """Refuses a table with too many windows, and names the longest window that would fit."""

    def fits(window: int) -> bool:
        if is_countless(window, sizes.colors):
            return False
        return count_windows(window, sizes.colors)[-1][0] <= _MOST_WINDOWS

    if not fits(sizes.window):
        longest = max(filter(fits, range(1, LONGEST_WINDOW + 1)))
        raise TooLargeError(
            f"A window of {sizes.window} boxes of {sizes.colors} colors has more than "
            f"{_MOST_WINDOWS:,} states. Lower accessible + visible to {longest}, "
            "or use fewer colors."
        )
