"""Saved episodes."""

import pickle
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.limits import brief
from conveyor_gym.errors import InputError
from conveyor_gym.support.files.text import plural

#: The name of the array in which SB3's batch keeps each episode's return so far.
RETURNS = "returns"


class State:
    """The episodes of an environment at one moment, from its `get_state()`.

    It has a row for each conveyor, and a single environment's has one. It can be pickled, and
    indexed like an array: `state[[2, 2, 0]]` has row 2 twice, and then row 0. It holds the hidden
    boxes, so an honest search calls `resample_hidden` on each branch.

    Example:
        >>> import gymnasium as gym
        >>> env, branches = gym.make("conveyor_gym:Conveyor-v0"), gym.make_vec("Conveyor-v0", 4)
        >>> _ = env.reset(seed=0)
        >>> branches.set_state(env.get_state()[[0, 0, 0, 0]])
        >>> branches.views() == [env.view()] * 4
        True
    """

    def __init__(self, options: dict[str, str], arrays: dict[str, NDArray[Any]]) -> None:
        self._options, self._arrays = options, arrays

    def __len__(self) -> int:
        """The number of rows."""
        return len(self._arrays["state"])

    def __getitem__(self, rows: Any) -> "State":
        """The state of some `rows`: a number, a slice, or a list of numbers or of booleans."""
        chosen = np.arange(len(self))[rows].reshape(-1)
        arrays = {name: array.take(chosen, axis=0) for name, array in self._arrays.items()}
        return State(self._options, arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle has a checksum, since a changed byte could spell another sound episode."""
        data = pickle.dumps((self._options, self._arrays))
        return _unpickle, (data, zlib.crc32(data))

    def __repr__(self) -> str:
        """The rows and the setting."""
        options = ", ".join(f"{name}={value}" for name, value in self._options.items())
        return f"<State of {plural(len(self), 'row')}: {options}>"


def _unpickle(data: bytes, checksum: int) -> State:
    if zlib.crc32(data) != checksum:
        raise damaged()
    return State(*pickle.loads(data))


def join_states(states: State | Sequence[State]) -> State:
    """Makes one state of what `set_state` is given: a state, or several whose rows follow on."""
    if isinstance(states, State):
        return states
    is_listed = isinstance(states, Sequence) and len(states) > 0
    if not (is_listed and all(isinstance(state, State) for state in states)):
        raise InputError(f"A state comes from get_state(), and {brief(states)} does not.")
    first = states[0]
    for state in states:
        if state._options != first._options:
            raise other_setting(state._options, first._options, "the first state")
    # Only the states of SB3's batch have returns. Beside those, the other rows have 0.
    examples = {name: array for state in states for name, array in state._arrays.items()}
    arrays = {}
    for name, example in examples.items():
        parts = []
        for state in states:
            part = state._arrays.get(name)
            if part is None and name == RETURNS:
                part = np.zeros(len(state))
            if part is None or part.shape[1:] != example.shape[1:]:
                raise damaged()
            parts.append(part)
        arrays[name] = np.concatenate(parts)
    return State(first._options, arrays)


def spread_state(states: State | Sequence[State], count: int) -> State:
    """As `join_states`, but a single row is repeated for each of `count` conveyors."""
    state = join_states(states)
    if len(state) == 1:
        return state[[0] * count]
    return state


def other_setting(theirs: dict[str, str], ours: dict[str, str], owner: str) -> InputError:
    """Makes the error for a state whose options are `theirs`, where the `owner` has `ours`."""
    name = next(name for name in (*ours, *theirs) if ours.get(name) != theirs.get(name))
    return InputError(
        f"The state is of another setting: it has {name}={theirs.get(name)}, "
        f"and {owner} has {name}={ours.get(name)}."
    )


def damaged() -> InputError:
    """Makes the error for a state whose arrays are unsound."""
    return InputError("The state is damaged, or is from another version of conveyor-gym.")
