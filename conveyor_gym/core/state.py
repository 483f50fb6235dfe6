"""Saved episodes: the `State`, and how one is checked and put back on an environment's rows."""

# A state's arrays are private to this module, since they hold the hidden boxes.
# ruff: noqa: SLF001

import hashlib
import pickle
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import brief
from conveyor_gym.core.rows import (
    ACCESSIBLE,
    COLOR,
    COLORS,
    END,
    EXACT,
    FORK,
    HEAD,
    LENGTH,
    LINE_INDEX,
    NOT_FROM_POOL,
    POOL_SIZE,
    POSITION,
    SETTING,
    STEPS,
    WINDOW,
    Rows,
    Supply,
    recount,
)
from conveyor_gym.core.rules import first_lanes
from conveyor_gym.core.setting import Arguments, Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int32Array, Int64Array, UInt8Array
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.simd import LANES, bits, load, store, where
from conveyor_gym.support.text import plural

#: The arrays of a state by name. Each has a row for each episode, and a type of its own.
StateArrays = dict[str, NDArray[Any]]
#: The name of the array in which SB3's batch keeps each episode's return so far.
RETURNS = "returns"

_LONGEST_TEXT = 80
_MOST_STEPS = 2**62


class State:
    """The episodes of an environment at one moment, from its `get_state()`.

    It has a row for each conveyor, and a single environment's has one. It can be pickled, and
    indexed like an array: `state[[2, 2, 0]]` has row 2 twice, and then row 0. It holds the hidden
    boxes, so an honest search calls `resample_hidden` on each branch.

    It fits any environment with the same setting and as many rows, whatever its observation and
    reward. With the oracle on, restoring it solves the line again. It does not hold what wrappers
    remember. `copy.deepcopy` copies an environment with its wrappers, but far more slowly.

    A pickle that is damaged raises `InputError`, and a later release may refuse any pickle.

    Example:
        >>> import gymnasium as gym
        >>> env, branches = gym.make("conveyor_gym:Conveyor-v0"), gym.make_vec("Conveyor-v0", 4)
        >>> _ = env.reset(seed=0)
        >>> branches.set_state(env.get_state()[[0, 0, 0, 0]])
        >>> branches.views() == [env.view()] * 4
        True
    """

    def __init__(self, options: dict[str, str], arrays: StateArrays) -> None:
        self._options = options
        self._arrays = arrays

    def __len__(self) -> int:
        """Counts the rows."""
        return len(self._arrays["state"])

    def __getitem__(self, rows: Unchecked) -> "State":
        """Selects some `rows`: a number, a slice, or a list of numbers or of booleans."""
        chosen = np.arange(len(self))[rows].reshape(-1)
        arrays = {name: array.take(chosen, axis=0) for name, array in self._arrays.items()}
        return State(self._options, arrays)

    def __reduce__(self) -> tuple[Callable[[bytes, int], "State"], tuple[bytes, int]]:
        """Pickles with a checksum, since a changed byte could spell another sound episode."""
        data = pickle.dumps((self._options, self._arrays))
        return _unpickle, (data, zlib.crc32(data))

    def __repr__(self) -> str:
        """Tells the number of rows and the setting."""
        options = ", ".join(f"{name}={value}" for name, value in self._options.items())
        return f"<State of {plural(len(self), 'row')}: {options}>"


def _unpickle(data: bytes, checksum: int) -> State:
    if zlib.crc32(data) != checksum:
        raise damaged()
    return State(*pickle.loads(data))


def arrays_of(state: State) -> StateArrays:
    """Returns a state's own arrays, to which a batch may add one."""
    return state._arrays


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
    """Joins states as `join_states` does, and repeats a single row `count` times."""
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


def spell_options(setting: Setting) -> dict[str, str]:
    """Writes a setting's arguments as short texts, which are quick to compare and to pickle."""
    return _spell_arguments(setting.arguments(), spelled={})


def _spell_arguments(arguments: Arguments, spelled: dict[int, str]) -> dict[str, str]:
    """Spells each argument once. `spelled` has the texts so far, by the ids of their values.

    The settings of a mix may share a large pool, which is slow to spell.
    """
    for name, value in arguments.items():
        if name == "settings":
            settings = [_spell_arguments(each, spelled) for each in value]
            spelled[id(value)] = _shorten(repr(settings).replace("'", ""))
        elif id(value) not in spelled:
            spelled[id(value)] = _shorten(repr(value))
    return {name: spelled[id(value)] for name, value in arguments.items()}


def _shorten(text: str) -> str:
    if len(text) <= _LONGEST_TEXT:
        return text
    digest = hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
    return f"{text[:30]}... (checksum {digest})"


def fitting_arrays(state: State, options: dict[str, str], like: StateArrays) -> StateArrays:
    """Returns a state's arrays, if it has these options, and they are shaped `like` these."""
    if state._options != options:
        raise other_setting(state._options, options, "this environment")
    arrays = {}
    for name, own in like.items():
        array = state._arrays.get(name)
        if type(array) is not np.ndarray:
            raise damaged()
        if array.ndim == 2 and len(array) != len(own):
            raise InputError(
                f"The state has {plural(len(array), 'row')}, and this environment has "
                f"{len(own):,}. Choose its rows by indexing, as in state[[0, 0, 1]]."
            )
        if array.shape != own.shape or array.dtype != own.dtype:
            raise damaged()
        arrays[name] = np.ascontiguousarray(array)
    return arrays


@hot_kernel
def restore_rows(
    rows: Rows,
    supply: Supply,
    states: Int64Array,
    lines: UInt8Array,
    errors: Int32Array,
    longest: int,
) -> bool:
    """Copies saved episodes into the rows. If any is unsound, it copies none and returns False."""
    colors = rows.hidden.shape[1]
    for row in range(len(states)):
        if not _is_sound(states[row], lines[row], supply, colors, longest):
            return False
    for row in range(len(states)):
        saved = states[row]
        line = rows.lines[row]
        # What is in front of the head is never read, and all behind the old end is 0 already.
        for first in range(saved[HEAD], max(saved[END], rows.state[row, END]), LANES):
            on_line = first_lanes(saved[END] - first)
            store(line, first, where(on_line, load(lines, (row, first)), 0))
        for column in range(len(saved)):
            rows.state[row, column] = saved[column]
        for color in range(colors):
            # Only estimates have errors. Any other would make `resample` deal too many boxes.
            if not saved[EXACT] and color < saved[COLORS]:
                rows.errors[row, color] = errors[row, color]
            else:
                rows.errors[row, color] = 0
        recount(rows, row)
    return True


@inline
def _is_sound(
    state: Int64Array, line: UInt8Array, supply: Supply, colors: int, longest: int
) -> bool:
    """Tells whether kernels can take a saved row. Its blocks and hidden counts are not read."""
    sizes = supply.sizes
    setting = state[SETTING]
    head = state[HEAD]
    end = state[END]
    if not (0 <= setting < len(sizes) and 0 <= head <= end <= longest):
        return False
    for column in (WINDOW, ACCESSIBLE, FORK, EXACT):
        if state[column] != sizes[setting, column - WINDOW]:
            return False
    has_line_index = len(state) > LINE_INDEX
    pool_size = supply.sources[setting, POOL_SIZE]
    if has_line_index and not NOT_FROM_POOL <= state[LINE_INDEX] < pool_size:
        return False
    own_colors = sizes[setting, COLORS - WINDOW]
    if not (own_colors <= state[COLORS] <= colors and 0 <= state[COLOR] <= state[COLORS]):
        return False
    if not (0 <= state[POSITION] < state[ACCESSIBLE] and 0 <= state[LENGTH] <= state[FORK]):
        return False
    bad_boxes = 0
    for first in range(head, end, LANES):
        # Color 0 wraps around, and so is too large as well.
        too_large = load(line, first) - 1 >= state[COLORS]
        bad_boxes |= bits(too_large & first_lanes(end - first))
    return not bad_boxes and 0 <= state[STEPS] < _MOST_STEPS
