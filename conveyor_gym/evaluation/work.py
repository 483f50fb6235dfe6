"""Episodes cut into jobs, and what a worker process does with each."""

from collections.abc import Iterable, Sequence
from typing import Any

from conveyor_gym.core.protocols import AnyAgent, build_agent
from conveyor_gym.evaluation.batch import batch_size, play_together
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.trace import play_traced

#: An agent's name, or `None` for the solver, and the episodes that it is to play.
Job = tuple[str | None, Sequence[int]]


class Work:
    """Does a job: an agent's episodes, or with no agent their optima."""

    def __init__(
        self, agents: dict[str, AnyAgent], episodes: list[Episode], tracing: bool = False
    ) -> None:
        self._agents, self._episodes, self._tracing = agents, episodes, tracing
        self._players: dict[str, Player] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_players": {}}

    def player(self, name: str) -> Player:
        if name not in self._players:
            self._players[name] = Player(name, build_agent(name, self._agents[name]))
        return self._players[name]

    def jobs(self, names: Iterable[str | None], numbers: Sequence[int]) -> list[Job]:
        """Those that play these episodes, which must have one setting."""
        first = self._episodes[numbers[0]]
        sizes = {n: 1 if n is None else batch_size(self.player(n), first) for n in names}
        return [
            (name, numbers[n : n + size])
            for n in range(len(numbers))
            for name, size in sizes.items()
            if n % size == 0
        ]

    def __call__(self, job: Job) -> list[tuple[Any, str]]:
        """Each episode's result, and its rows of the trace."""
        name, episodes = job[0], [self._episodes[number] for number in job[1]]
        if name is None:
            return [(episode.best(), "") for episode in episodes]
        player = self.player(name)
        if self._tracing:
            return play_traced(player, episodes)
        return [(outcome, "") for outcome in play_together(player, episodes)]
