"""Saved episodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.files.text import plural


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

    def __repr__(self) -> str:
        """The rows and the setting."""
        options = ", ".join(f"{name}={value}" for name, value in self._options.items())
        return f"<State of {plural(len(self), 'row')}: {options}>"
