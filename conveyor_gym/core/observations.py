"""Kinds of observation: what a built-in one is given and must offer, and a user's own."""

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array
from numpy.typing import NDArray

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.rows import ACCESSIBLE, END, EXACT, FORK, SETTING, WINDOW
from conveyor_gym.core.setting import Setting, check_room
from conveyor_gym.core.view import AnyObservation, AnyView, ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int32Array, Int64Array, UInt8Array

#: An environment and a space whose observations may be of any kind, a user's own included.
AnyEnv = gym.Env[AnyObservation, Any]
AnySpace = spaces.Space[AnyObservation]
#: Gymnasium's `info`. Each key has a type of its own.
Info = dict[str, Any]
#: A value whose class depends on the problem, as `ConveyorSetting` and `DockSetting` do.
OfProblem = Any


class Windows(NamedTuple):
    """What is known of many lines. Each array has a row for each."""

    lines: UInt8Array  #: Zeros follow the last box, for a whole window and a strip.
    spans: Int64Array  #: The columns of `Rows.state`, which hold each row's own sizes.
    hidden: Int32Array
    exact: bool  #: Whether `hidden` is exact.
    accessible: int  #: This size and those below are the largest of any row.
    size: int  #: How many of the boxes left may be shown: accessible + visible.
    most: int  #: No window holds more boxes than this.
    fork: int
    shows_sizes: bool = False  #: As in `Setting`. If so, rows may differ in their sizes.


class Kind(ABC):
    """A way to show plants. A built-in one is listed in its problem's `OBSERVATIONS`."""

    #: Whether it has no way to show that the hidden counts are unknown.
    needs_counts = False

    @abstractmethod
    def space(self, setting: OfProblem) -> AnySpace:
        """Makes the space of one plant's observations. It refuses a setting that it cannot show."""

    @abstractmethod
    def observe(self, known: OfProblem) -> AnyObservation:
        """Makes a new batch of observations, from what `Simulation.windows` gives."""

    @abstractmethod
    def pad(
        self, batch: AnyObservation, sizes: Mapping[str, int], setting: OfProblem
    ) -> AnyObservation:
        """Pads the observations of a plant with these `sizes` to the space of another setting.

        An `InputError` names a size that does not fit.
        """

    def pick(self, batch: AnyObservation, row: int) -> AnyObservation:
        """Copies one observation out of a batch."""
        return pick(batch, row)


class ActionRows(Kind):
    """A row of numbers from 0 to 1 for each action, end to end. A masked action has zeros."""

    #: The names of the numbers in a row.
    columns: tuple[str, ...]

    def space(self, setting: Setting) -> AnySpace:
        """Makes a flat box that holds all the rows."""
        return spaces.Box(0, 1, (setting.actions * len(self.columns),), np.float32)

    def pad(
        self, batch: AnyObservation, sizes: Mapping[str, int], setting: Setting
    ) -> AnyObservation:
        """Moves each row to its action's place in the other setting, with zeros between."""
        rows = np.zeros((len(batch), setting.actions, len(self.columns)), np.float32)
        rows[:, setting.action_numbers(sizes)] = batch.reshape(len(batch), -1, len(self.columns))
        return rows.reshape(len(batch), -1)


@dataclass(frozen=True)
class Observation:
    """An observation of your own, for `observation=` of an environment or of `from_policy`.

    Any object with these two attributes will do, and so will a callable with a `space`.

    Attributes:
        space: The Gymnasium space of one observation.
        observe: Turns a `View` into an observation. At the end of a line the window is short, and
            after the last move it is empty.
    """

    space: AnySpace
    observe: Callable[[ShownView], AnyObservation]


class _HasSpace(Protocol):
    @property
    def space(self) -> AnySpace: ...


#: What `observation=` takes: a built-in one's name, an `Observation`, or something like one.
ObservationChoice = str | _HasSpace


class Custom(Kind):
    """The kind of a user's own observation. It is given views, where other kinds get windows."""

    def __init__(self, space: AnySpace, observe: Callable[[ShownView], AnyObservation]) -> None:
        self._space = space
        self._observe = observe
        self._checked = False

    def space(self, setting: Setting) -> AnySpace:
        """Returns the user's space, whatever the setting."""
        return self._space

    def observe(self, views: Sequence[ShownView]) -> AnyObservation:
        """Makes a batch in the space's types. Only the first value is checked against bounds."""
        # A function may refill one array, so each value is copied before the next is made.
        values = [_copy_value(self._observe(view)) for view in views]
        try:
            batch = _stack(self._space, values)
            fits = self._checked or self.pick(batch, 0) in self._space
        except (ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
            raise InputError(f"An observation does not fit {self._space}: {error}") from error
        if not fits:
            raise InputError(f"The observation {values[0]!r:.200} is not in {self._space}.")
        self._checked = True
        return batch

    def pad(
        self, batch: AnyObservation, sizes: Mapping[str, int], setting: Setting
    ) -> AnyObservation:
        """Returns the batch as it is, since it has one space for all settings."""
        return batch

    def pick(self, batch: AnyObservation, row: int) -> AnyObservation:
        """Copies one observation out of a batch, of any space."""
        return _pick_in_space(self._space, batch, row)


def find_kind(observation: object, built_in: Mapping[str, Kind]) -> Kind:
    """Finds the kind that a name or a user's object stands for."""
    if isinstance(observation, str):
        check_choice("observation", observation, built_in)
        return built_in[observation]
    space = getattr(observation, "space", None)
    observe = getattr(observation, "observe", observation)
    if not (isinstance(space, spaces.Space) and callable(observe)):
        raise InputError(
            f"observation must be one of {', '.join(map(repr, built_in))}, or an object with "
            f"a Gymnasium `space` and `observe(view)`, not {observation!r:.60}."
        )
    return Custom(space, observe)


def kind_for(view: AnyView, name: str, built_in: Mapping[str, Kind]) -> Kind:
    """Finds the built-in observation of this name, which must be able to show the view."""
    check_choice("observation", name, built_in)
    if view.hidden is None and built_in[name].needs_counts:
        raise InputError(f'The "{name}" observation needs hidden counts, and this view has none.')
    return built_in[name]


def observe_views(observation: Unchecked, views: Sequence[ShownView]) -> AnyObservation:
    """Makes the batch of observations that an environment would give for these views."""
    if isinstance(observation, str):
        shown = [view.observation(observation) for view in views]
        return join_batches([map_arrays(lambda array: array[None], each) for each in shown])
    return find_kind(observation, {}).observe(views)


def by_setting(windows: Windows) -> Iterator[tuple[Int64Array, Windows]]:
    """Groups rows by their setting. Yields the numbers of each group's rows, and their windows."""
    order = windows.spans[:, SETTING].argsort(kind="stable")
    lines = windows.lines[order]
    spans = windows.spans[order]
    hidden = windows.hidden[order]
    edges = np.flatnonzero(np.diff(spans[:, SETTING], prepend=-1, append=-1)).tolist()
    for start, stop in itertools.pairwise(edges):
        sizes = spans[start].tolist()
        group = Windows(
            lines=lines[start:stop],
            spans=spans[start:stop],
            hidden=hidden[start:stop],
            exact=bool(sizes[EXACT]),
            accessible=sizes[ACCESSIBLE],
            size=sizes[WINDOW],
            most=min(sizes[WINDOW], windows.most),
            fork=sizes[FORK],
        )
        yield order[start:stop], group


def one_span(boxes: int, window: int) -> Int64Array:
    """Makes the `spans` of one line whose sizes are those of its `Windows`."""
    spans = np.zeros((1, WINDOW + 1), np.int64)
    spans[0, END] = boxes
    spans[0, WINDOW] = window
    return spans


def pad_columns(rows: NDArray[Any], width: int, name: str) -> NDArray[Any]:
    """Adds zeros to each row, up to `width`. An error calls what the columns count `name`."""
    check_room(name, rows.shape[1], width)
    padded = np.zeros((len(rows), width), rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded


def map_arrays(
    function: Callable[[AnyObservation], object], batch: AnyObservation
) -> AnyObservation:
    """Applies a function to each array in a batch, whose dictionaries and tuples are kept."""
    if isinstance(batch, dict):
        return {key: map_arrays(function, part) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(map_arrays(function, part) for part in batch)
    return function(batch)


def join_batches(batches: Sequence[AnyObservation]) -> AnyObservation:
    """Joins the rows of several batches, which may be dictionaries and tuples of arrays."""
    if isinstance(batches[0], dict):
        return {key: join_batches([each[key] for each in batches]) for key in batches[0]}
    if isinstance(batches[0], tuple):
        return tuple(map(join_batches, zip(*batches, strict=True)))
    return np.concatenate(batches)


def pick(batch: AnyObservation, row: int) -> AnyObservation:
    """Takes one row of an array, or of a dictionary of arrays, as a copy or a Python scalar."""
    if isinstance(batch, dict):
        return {key: pick(values, row) for key, values in batch.items()}
    if batch.ndim > 1:
        return batch[row].copy()
    return batch.item(row)


def batch_space_in_order(space: AnySpace, count: int) -> AnySpace:
    """Batches a space as Gymnasium does, but keeps the order of its keys, which `flatten` uses."""
    if not isinstance(space, spaces.Dict):
        return batch_space(space, count)
    return spaces.Dict([(key, batch_space_in_order(part, count)) for key, part in space.items()])


def _copy_value(value: AnyObservation) -> AnyObservation:
    if type(value) is np.ndarray:
        return value.copy()  # This is far quicker than `deepcopy`.
    return copy.deepcopy(value)


def _stack(space: AnySpace, values: list[AnyObservation]) -> AnyObservation:
    """Makes a batch of the values, in the space's types. No whole number changes on the way."""
    if isinstance(space, spaces.Dict):
        return {key: _stack(part, [each[key] for each in values]) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_stack(part, [each[at] for each in values]) for at, part in enumerate(space))
    batch: AnyObservation = create_empty_array(space, len(values))
    holds_whole_numbers = isinstance(batch, np.ndarray) and batch.dtype.kind in "iub"
    if not holds_whole_numbers:
        return concatenate(space, values, batch)
    # NumPy goes by types: it would refuse the int 3 as a uint8, and wrap 300 around in an int8.
    given = np.stack(values)
    if given.shape != batch.shape:
        raise ValueError(f"its shape is {given.shape[1:]}.")
    with np.errstate(invalid="ignore"):
        batch[...] = given
    changed = batch != given
    if changed.any():
        raise ValueError(f"{batch.dtype} cannot hold {given[changed][0]}.")
    return batch


def _pick_in_space(space: AnySpace, batch: AnyObservation, row: int) -> AnyObservation:
    if isinstance(space, spaces.Dict):
        return {key: _pick_in_space(part, batch[key], row) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        parts = zip(space, batch, strict=True)
        return tuple(_pick_in_space(part, values, row) for part, values in parts)
    return copy.copy(batch[row])
