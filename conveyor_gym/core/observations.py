"""What a kind of observation is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from gymnasium import spaces

from conveyor_gym.compiled.arrays import Bytes, Counts, Integers

# The columns of `Windows.spans`. The boxes left are `lines[row, HEAD:END]`. The others tell the
# episode's sizes, and the number of its SETTING in a mix.
HEAD, END, WINDOW, ACCESSIBLE, FORK, COLORS, EXACT, SETTING = range(8)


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

    def pick(self, batch: Any, row: int) -> Any:
        """One observation of a batch."""
        return pick(batch, row)


def map_arrays(function: Callable[[Any], Any], batch: Any) -> Any:
    """The function of each array in a batch, whose dictionaries and tuples keep their shape."""
    if isinstance(batch, dict):
        return {key: map_arrays(function, part) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(map_arrays(function, part) for part in batch)
    return function(batch)


def pick(batch: Any, row: int) -> Any:
    """One row of an array or of a dictionary of arrays, as a copy or a plain Python scalar."""
    if isinstance(batch, dict):
        return {key: pick(values, row) for key, values in batch.items()}
    return batch[row].copy() if batch.ndim > 1 else batch.item(row)
