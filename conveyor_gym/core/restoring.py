"""How a `State` is checked, and put back on belts."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.belts import (
    COLOR,
    LENGTH,
    LINE_INDEX,
    NOT_FROM_POOL,
    POSITION,
    STEPS,
    Belts,
    survey,
)
from conveyor_gym.core.observations import (
    ACCESSIBLE,
    COLORS,
    END,
    EXACT,
    FORK,
    HEAD,
    SETTING,
    WINDOW,
)
from conveyor_gym.core.rules import first_lanes
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.state import State, damaged, other_setting
from conveyor_gym.core.supply import POOL, Supply
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Integers
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.simd import LANES, bits, load, store, where
from conveyor_gym.support.files.text import plural

_LONGEST_TEXT = 80


def spell_options(setting: Setting) -> dict[str, str]:
    """A setting's arguments as short texts, which are quick to compare and to pickle."""
    return _spell_arguments(setting.arguments(), {})


def _spell_arguments(arguments: dict[str, Any], spelled: dict[int, str]) -> dict[str, str]:
    """`spelled` has the texts so far by their values' ids, as settings may share a large pool."""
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


def fitting_arrays(
    state: State, options: dict[str, str], like: dict[str, NDArray[Any]]
) -> list[NDArray[Any]]:
    """The state's arrays, if they are of this setting, and are shaped and typed `like` these."""
    if state._options != options:
        raise other_setting(state._options, options, "this environment")
    arrays = []
    for name, own in like.items():
        array = state._arrays.get(name)
        if type(array) is not np.ndarray or array.shape != own.shape or array.dtype != own.dtype:
            if type(array) is np.ndarray and array.ndim == 2 and len(array) != len(own):
                raise InputError(
                    f"The state has {plural(len(array), 'row')}, and this environment has "
                    f"{len(own):,}. Choose its rows by indexing, as in state[[0, 0, 1]]."
                )
            raise damaged()
        arrays.append(np.ascontiguousarray(array))
    return arrays


@hot_kernel
def restore_belts(
    belts: Belts, supply: Supply, states: Integers, lines: Bytes, errors: Counts, longest: int
) -> bool:
    """Puts saved rows on the belts. If any is unsound, it changes nothing and returns False."""
    colors = belts.hidden.shape[1]
    for belt in range(len(states)):
        if not _is_sound(states[belt], lines[belt], supply, colors, longest):
            return False
    for belt in range(len(states)):
        saved, line = states[belt], belts.lines[belt]
        # What is in front of the head is never read, and all behind the old end is 0 already.
        for first in range(saved[HEAD], max(saved[END], belts.state[belt, END]), LANES):
            store(
                line, first, where(first_lanes(saved[END] - first), load(lines, (belt, first)), 0)
            )
        for column in range(len(saved)):
            belts.state[belt, column] = saved[column]
        # Only estimates have errors. Any other would make `resample` deal boxes that do not fit.
        estimated = 0 if saved[EXACT] else saved[COLORS]
        for color in range(colors):
            belts.errors[belt, color] = errors[belt, color] if color < estimated else 0
        survey(belts, belt)
    return True


@inline
def _is_sound(state: Integers, line: Bytes, supply: Supply, colors: int, longest: int) -> bool:
    """Whether kernels can take the row. Its blocks and hidden counts are worked out anew."""
    sizes = supply.sizes
    setting, head, end = state[SETTING], state[HEAD], state[END]
    if not (0 <= setting < len(sizes) and 0 <= head <= end <= longest):
        return False
    for column in WINDOW, ACCESSIBLE, FORK, EXACT:
        if state[column] != sizes[setting, column - WINDOW]:
            return False
    has_line_index = len(state) > LINE_INDEX
    if has_line_index and not NOT_FROM_POOL <= state[LINE_INDEX] < supply.lines[setting, POOL]:
        return False
    own_colors = sizes[setting, COLORS - WINDOW]
    if not (own_colors <= state[COLORS] <= colors and 0 <= state[COLOR] <= state[COLORS]):
        return False
    if not (0 <= state[POSITION] < state[ACCESSIBLE] and 0 <= state[LENGTH] <= state[FORK]):
        return False
    strange = 0
    for first in range(head, end, LANES):
        # Color 0 wraps around, and so is too large as well.
        strange |= bits((load(line, first) - 1 >= state[COLORS]) & first_lanes(end - first))
    return not strange and 0 <= state[STEPS] < 2**62
