"""The observation space of a batch."""

from typing import Any

from gymnasium import spaces
from gymnasium.vector.utils import batch_space


def batch_space_in_order(space: spaces.Space[Any], count: int) -> spaces.Space[Any]:
    """Gymnasium's `batch_space`, but a dictionary's keys keep their order, which `flatten` uses."""
    if not isinstance(space, spaces.Dict):
        return batch_space(space, count)
    return spaces.Dict([(key, batch_space_in_order(part, count)) for key, part in space.items()])
