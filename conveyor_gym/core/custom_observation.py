"""Observations that users define, as a space and a function of the view."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.observations import Kind, join_batches, map_arrays
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError


@dataclass(frozen=True)
class Observation:
    """An observation of your own, for `observation=` of an environment or of `from_policy`.

    Any object with these two attributes will do, and so will a callable with a `space`.

    Attributes:
        space: The Gymnasium space of one observation.
        observe: Turns a `View` into an observation. At the end of a line the window is short, and
            after the last move it is empty.
    """

    space: spaces.Space[Any]
    observe: Callable[[Any], Any]


class _HasSpace(Protocol):
    @property
    def space(self) -> spaces.Space[Any]: ...


#: What `observation=` takes: a built-in one's name, an `Observation`, or something like one.
ObservationChoice = str | _HasSpace


def find_kind(observation: Any, built_in: Mapping[str, Kind]) -> Kind:
    """The kind that a name or a user's object stands for."""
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


def observe_views(observation: Any, views: Sequence[Any]) -> Any:
    """The batch of observations that an environment would give for these views."""
    if isinstance(observation, str):
        shown = [view.observation(observation) for view in views]
        return join_batches([map_arrays(lambda array: array[None], each) for each in shown])
    return find_kind(observation, {}).observe(views)


class Custom(Kind):
    """The kind of a user's own observation. It is given views, where others get windows."""

    def __init__(self, space: spaces.Space[Any], observe: Callable[[Any], Any]) -> None:
        self._space, self._observe = space, observe
        self._checked = False

    def space(self, setting: Setting) -> spaces.Space[Any]:
        """The user's space, whatever the setting."""
        return self._space

    def observe(self, views: Sequence[Any]) -> Any:
        """Values take the space's types. Only the first is checked against its bounds."""
        # A function may refill one array, so each value is copied before the next is made.
        values = [_snapshot(self._observe(view)) for view in views]
        try:
            batch = _stack(self._space, values)
            fits = self._checked or self.pick(batch, 0) in self._space
        except (ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
            raise InputError(f"An observation does not fit {self._space}: {error}") from error
        if not fits:
            raise InputError(f"The observation {values[0]!r:.200} is not in {self._space}.")
        self._checked = True
        return batch

    def pad(self, batch: Any, sizes: Mapping[str, int], setting: Setting) -> Any:
        """It has one space for all settings."""
        return batch

    def pick(self, batch: Any, row: int) -> Any:
        """One observation of a batch, of any space."""
        return _pick(self._space, batch, row)


def _snapshot(value: Any) -> Any:
    return value.copy() if type(value) is np.ndarray else copy.deepcopy(value)


def _stack(space: spaces.Space[Any], values: list[Any]) -> Any:
    """Makes a batch of the values, in the space's types. No whole number changes on the way."""
    if isinstance(space, spaces.Dict):
        return {key: _stack(part, [each[key] for each in values]) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_stack(part, [each[at] for each in values]) for at, part in enumerate(space))
    batch: Any = create_empty_array(space, len(values))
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


def _pick(space: spaces.Space[Any], batch: Any, row: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _pick(part, batch[key], row) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_pick(part, each, row) for part, each in zip(space, batch, strict=True))
    return copy.copy(batch[row])
