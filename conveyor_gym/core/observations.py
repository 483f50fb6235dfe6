"""What a kind of observation is given, and what it must offer."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from conveyor_gym.core.setting import Setting, check_room
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.simd import STRIP, prefetch

# The columns of `Windows.spans`. The boxes left are `lines[row, HEAD:END]`. The others tell the
# episode's sizes, and the number of its SETTING in a mix.
HEAD, END, WINDOW, ACCESSIBLE, FORK, COLORS, EXACT, SETTING = range(8)
_ROWS_AHEAD = 8


class Windows(NamedTuple):
    """What is known of many belts. Each array has a row a belt."""

    lines: Bytes  #: Zeros follow the last box, for a whole window and a strip.
    spans: Integers
    hidden: Counts
    exact: bool  #: Whether `hidden` is exact.
    accessible: int
    size: int  #: How many of the boxes left may be shown: accessible + visible.
    most: int  #: No window holds more boxes than this.
    fork: int
    mixed: bool = False  #: If so, the sizes above are the largest, and `spans` has each row's own.


class Kind(ABC):
    """A way to show plants. A new one is such a class, and a line in its problem's `kinds.py`."""

    #: Whether it has no way to show that the hidden counts are unknown.
    needs_counts = False

    @abstractmethod
    def space(self, setting: Any) -> spaces.Space[Any]:
        """The space of one plant's observations. It refuses a setting that it cannot show."""

    @abstractmethod
    def observe(self, known: Any) -> Any:
        """A new batch of observations, from what `Simulation.windows` gives."""

    @abstractmethod
    def pad(self, batch: Any, sizes: Mapping[str, int], setting: Any) -> Any:
        """Observations of a plant with these `sizes`, padded to the space of another setting.

        An `InputError` names a size that does not fit.
        """

    def pick(self, batch: Any, row: int) -> Any:
        """One observation of a batch."""
        return pick(batch, row)


class ActionRows(Kind):
    """A row of numbers from 0 to 1 for each action, end to end. A masked action has zeros."""

    columns: tuple[str, ...]

    def space(self, setting: Setting) -> spaces.Space[Any]:
        return spaces.Box(0, 1, (setting.actions * len(self.columns),), np.float32)

    def pad(self, batch: Any, sizes: Mapping[str, int], setting: Setting) -> Any:
        rows = np.zeros((len(batch), setting.actions, len(self.columns)), np.float32)
        rows[:, setting.action_numbers(sizes)] = batch.reshape(len(batch), -1, len(self.columns))
        return rows.reshape(len(batch), -1)


def pad_columns(rows: Any, width: int, name: str) -> Any:
    """The rows with zeros added. `name` is what a column stands for."""
    check_room(name, rows.shape[1], width)
    padded = np.zeros((len(rows), width), rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded


@inline
def fetch_ahead(lines: Bytes, spans: Integers, row: int) -> None:
    """Each line's head is somewhere else, so the CPU cannot guess where a later row is read."""
    later = min(row + _ROWS_AHEAD, len(lines) - 1)
    prefetch(lines, (later, spans[later, HEAD]))
    prefetch(lines, (later, spans[later, HEAD] + STRIP - 1))


def by_setting(windows: Windows) -> Iterator[tuple[Integers, Windows]]:
    """The rows of each setting of a mix, and their windows alone."""
    order = windows.spans[:, SETTING].argsort(kind="stable")
    lines, spans, hidden = windows.lines[order], windows.spans[order], windows.hidden[order]
    edges = np.flatnonzero(np.diff(spans[:, SETTING], prepend=-1, append=-1)).tolist()
    for start, stop in itertools.pairwise(edges):
        window, accessible, fork, _, exact = spans[start, WINDOW:SETTING].tolist()
        known = lines[start:stop], spans[start:stop], hidden[start:stop], bool(exact)
        yield (
            order[start:stop],
            Windows(*known, accessible, window, min(window, windows.most), fork),
        )


def one_span(boxes: int, window: int) -> Integers:
    """The `spans` of one line that is no part of a mix."""
    return np.array([[0, boxes, window]], np.int64)


def map_arrays(function: Callable[[Any], Any], batch: Any) -> Any:
    """The function of each array in a batch, whose dictionaries and tuples keep their shape."""
    if isinstance(batch, dict):
        return {key: map_arrays(function, part) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(map_arrays(function, part) for part in batch)
    return function(batch)


def join_batches(batches: Sequence[Any]) -> Any:
    """The rows of all the batches as one. They may be dictionaries and tuples of arrays."""
    if isinstance(batches[0], dict):
        return {key: join_batches([each[key] for each in batches]) for key in batches[0]}
    if isinstance(batches[0], tuple):
        return tuple(map(join_batches, zip(*batches, strict=True)))
    return np.concatenate(batches)


def pick(batch: Any, row: int) -> Any:
    """One row of an array or of a dictionary of arrays, as a copy or a plain Python scalar."""
    if isinstance(batch, dict):
        return {key: pick(values, row) for key, values in batch.items()}
    return batch[row].copy() if batch.ndim > 1 else batch.item(row)
