"""Randomness that keeps an agent a pure function of its seed and the view."""

from conveyor_gym.agents.batched import Batched
from conveyor_gym.core.limits import check_seed
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.random import derive_key


class Seeded(Batched):
    """A base for agents that draw at random: in `act`, seed a generator with `self.key(view)`.

    The agent's moves then depend on neither workers, threads nor the other agents.

    Args:
        seed: With the episode's seed and the view, it decides every key.
    """

    def __init__(self, seed: int = 0) -> None:
        self.seed = check_seed(seed)
        self._episode_seed = 0

    def reset(self, seed: int) -> None:
        """Mixes an episode's `seed` into the agent's own, so that both matter."""
        self._episode_seed = check_seed(seed)

    def key(self, view: AnyView) -> int:
        """A number of 63 bits, to seed every random draw for this `view` with."""
        return derive_key("agent", self.seed ^ self._episode_seed, *view.fingerprint())
