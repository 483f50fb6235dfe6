"""Which seed each conveyor gets at a reset, under Gymnasium's rules for `np_random`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from conveyor_gym.core.containers import check_sequence
from conveyor_gym.core.limits import MAX_SEED, check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags
from conveyor_gym.support.compiled.workspace import OwnsArrays


def check_reset_seed(seed: Any) -> int:
    """Gymnasium's own seeds have 128 bits, so there is no upper limit."""
    return check_integer("seed", seed, 0)


def spread_seed(seed: Any, count: int) -> list[int | None]:
    """A seed for each conveyor, from none, a list, or one that is counted up."""
    if seed is None:
        return [None] * count
    if not isinstance(seed, Iterable):
        first = check_reset_seed(seed)
        # A seed of 64 bits wraps around, and its lines are promised.
        return [(first + n) & MAX_SEED if first <= MAX_SEED else first + n for n in range(count)]
    seeds = check_sequence("seed", seed)
    if len(seeds) != count:
        raise InputError(f"A list of seeds needs {count} entries, not {len(seeds)}.")
    return [None if each is None else check_reset_seed(each) for each in seeds]


class Seeding(OwnsArrays):
    """A seeded conveyor deals its own lines. It turns to `np_random` only when that is new."""

    def __init__(self, count: int) -> None:
        self._generator: np.random.Generator | None = None
        self._unseeded = np.ones(count, np.bool_)

    def mark_seeded(self, env: Any) -> None:
        """The conveyors have taken on the keys of a state, and go on from those."""
        self._generator = env.np_random
        self._unseeded.fill(False)

    def seeds(
        self, env: Any, given: list[int | None], chosen: Flags, reseeded: bool
    ) -> dict[int, int]:
        """The seeds of the chosen conveyors that need one. `reseeded` if this reset had a seed."""
        if env.np_random is not self._generator and not reseeded:
            self._unseeded[:] = True
        self._generator = env.np_random
        found = {belt: given[belt] for belt in chosen.nonzero()[0].tolist()}
        missing = [belt for belt in found if found[belt] is None and self._unseeded[belt]]
        if missing:
            own = env.np_random_seed  # It is -1 if the user set the generator.
            spread = None if own == -1 else spread_seed(own, len(given))
            for belt in missing:
                found[belt] = spread[belt] if spread else int(env.np_random.integers(2**63))
        self._unseeded &= ~chosen
        return {belt: seed for belt, seed in found.items() if seed is not None}
