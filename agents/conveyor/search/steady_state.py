"""An estimate of the best online policy on long lines, by relative value iteration."""

import os
from pathlib import Path

import numpy as np
import platformdirs

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.conveyor.search.backups import await_box, choose_move, endless_counts
from conveyor_gym.agents.conveyor.search.endgame import certain_action, exact_scores
from conveyor_gym.agents.conveyor.search.online_opt import best_action
from conveyor_gym.agents.conveyor.search.windows import (
    build_level,
    count_windows,
    is_countless,
    window_number,
)
from conveyor_gym.conveyor.view import View, afterstates
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.files.archive import read_archive, write_archive

FORMAT = "conveyor-gym steady-state table"
VERSION = 1
MOST_WINDOWS = 20_000_000


class SteadyState(Batched):
    """Plays as if the line never ended and all colors arrived equally often, then ends exactly.

    It ignores the hidden counts, so it is a strong policy and not a bound.

    Args:
        cache: The folder for its tables. By default, the user's cache folder.
    """

    online_oracle = "estimate"

    def __init__(self, cache: str | os.PathLike[str] | None = None) -> None:
        self.cache = Path(platformdirs.user_cache_dir("conveyor-gym") if cache is None else cache)
        self._tables: dict[tuple[int, int, int, int], _Table] = {}

    def act(self, view: View) -> int:
        """The action that leaves the best window.

        Raises:
            TooLargeError: The `view` has too many possible windows for a table.
        """
        action = certain_action(view)
        return best_action(self.scores(view)) if action is None else action

    def scores(self, view: View) -> Floats:
        """The expected moves left after each action, up to a constant."""
        if (view.hidden and not any(view.hidden)) or not view.moves:
            return exact_scores(view)
        colors = {*view.window, *(c for c, count in enumerate(view.hidden or (), start=1) if count)}
        sizes = len(colors), len(view.window), view.accessible, view.fork
        if sizes not in self._tables:
            self._tables[sizes] = _Table(self.cache, *sizes)
        return np.array([self._tables[sizes].value(rest) for rest in afterstates(view)])


class _Table:
    """The relative value of each window that a move can leave."""

    def __init__(self, cache: Path, colors: int, window: int, accessible: int, fork: int) -> None:
        if not _fits(window, colors):
            fitting = max(n for n in range(1, 32) if _fits(n, colors))
            raise TooLargeError(
                f"A window of {window} boxes of {colors} colors has more than {MOST_WINDOWS:,} "
                f"states. Lower accessible + visible to {fitting}, or use fewer colors."
            )
        self._ways = np.array(count_windows(window, colors))
        self._lengths = range(max(window - fork, 0), window)
        sizes = {"colors": colors, "window": window, "accessible": accessible, "fork": fork}
        name = "-".join(f"{key}{value}" for key, value in sizes.items())
        path = cache / f"steady-state-v{VERSION}-{name}.npz"
        try:
            self._values = self._read(path, sizes)
        except InputError:
            self._values = self._iterate(**sizes)
            try:
                cache.mkdir(parents=True, exist_ok=True)
                arrays = {str(length): values for length, values in self._values.items()}
                write_archive(path, FORMAT, VERSION, sizes, arrays)
            except OSError:
                pass  # With no writable cache, the next process builds it again.

    def value(self, window: tuple[int, ...]) -> float:
        return float(self._values[len(window)][window_number(window, self._ways), 0])

    def _read(self, path: Path, sizes: dict[str, int]) -> dict[int, Floats]:
        stored, arrays = read_archive(path, FORMAT, VERSION)
        shapes = {str(length): (self._ways[length, 0], 1) for length in self._lengths}
        if stored != sizes or {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError(f"{path} holds another table.")
        return {int(length): values for length, values in arrays.items()}

    def _iterate(self, colors: int, window: int, accessible: int, fork: int) -> dict[int, Floats]:
        """Each round adds one box to the horizon, until all values grow by the same amount."""
        hidden, lengths = endless_counts(colors), self._lengths
        levels = {n: build_level(n, self._ways, accessible, fork) for n in (*lengths, window)}
        values = {n: np.zeros((self._ways[n, 0], 1)) for n in lengths}
        while True:
            full = choose_move(levels[window], hidden, {window - n: values[n] for n in lengths})
            longer = {**values, window: full}
            after = {n: await_box(levels[n], hidden, hidden, longer[n + 1]) for n in lengths}
            growth = {n: after[n] - values[n] for n in lengths}
            low, high = min(map(np.min, growth.values())), max(map(np.max, growth.values()))
            if high - low < 1e-7:
                return values
            # A damped step keeps values from cycling with the fork, and leads to the same limit.
            values = {n: values[n] + 0.8 * (growth[n] - low) for n in lengths}


def _fits(window: int, colors: int) -> bool:
    return not is_countless(window, colors) and count_windows(window, colors)[-1][0] <= MOST_WINDOWS
