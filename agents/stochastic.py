"""The paper's policy for choosing the version and the scenario length (its Section 5.1)."""

from collections.abc import Callable
from typing import Any

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.conveyor.agents import StocNear
from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.conveyor.search.endgame import certain_action
from conveyor_gym.agents.scenarios import paper_policy
from conveyor_gym.agents.scenarios.samplers import Sampler
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.conveyor.view import View, require_conveyor
from conveyor_gym.core.limits import MAX_SECONDS, check_positive
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.compiled.clock import clock


def choose_version(scenarios_at: Callable[[int], float]) -> tuple[type[ScenarioAgent], int]:
    """The version and length, given how many scenarios of a length StocOpt can finish in time."""
    if scenarios_at(paper_policy.LENGTHS[0]) < paper_policy.FEW_SCENARIOS:
        return StocNear, paper_policy.USUAL_LENGTH
    chosen = paper_policy.LENGTHS[0]
    for length in paper_policy.LENGTHS[1:]:
        if scenarios_at(length) < paper_policy.ENOUGH_SCENARIOS:
            break
        chosen = length
    return StocOpt, chosen


class Stochastic(Batched):
    """StocOpt with the longest scenarios that the time allows, or StocNear if it is too short.

    It times StocOpt on the first view of each size, which makes that one decision longer.

    Args:
        seconds: The time limit for each decision.
        seed: With the view, it decides every draw.
        threads: How many threads share the scenarios.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.

    Attributes:
        chosen: The agent that made the last decision that needed scenarios.
    """

    def __init__(
        self,
        seconds: float = 1.0,
        seed: int = 0,
        *,
        threads: int = 1,
        sampler: Sampler | None = None,
    ) -> None:
        self.chosen: ScenarioAgent = StocOpt(
            seed=seed, seconds=seconds, threads=threads, sampler=sampler
        )
        self.seconds = check_positive("seconds", seconds, MAX_SECONDS)
        self.last_scenarios: int | None = None
        self._versions: dict[tuple[int, int, int], tuple[type[ScenarioAgent], int]] = {}
        self._episode_seed = 0

    def reset(self, seed: int) -> None:
        """Mixes an episode's `seed` into the agent's own."""
        self.chosen.reset(seed)
        self._episode_seed = seed

    def act(self, view: View) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        self.last_scenarios = None
        self.chosen._observe(view)
        action = certain_action(view, is_timed=True)
        return int(self.scores(view).argmin()) if action is None else action

    def scores(self, view: View) -> Floats:
        """The scores of the version that suits the `view`. Lower is better."""
        require_conveyor(view)
        sizes = view.accessible, len(view.window), view.fork
        if sizes not in self._versions:
            self._versions[sizes] = choose_version(lambda length: self._count(view, length))
        self.chosen = self._build(*self._versions[sizes])
        scores = self.chosen.scores(view)
        self.last_scenarios = self.chosen.last_scenarios
        return scores

    def _build(
        self, version: type[ScenarioAgent], length: int, scenarios: int | None = None
    ) -> ScenarioAgent:
        old = self.chosen
        shared: Any = {"seconds": old.seconds, "threads": old.threads, "sampler": old.sampler}
        agent = version(scenarios, length, old.seed, **shared)
        agent.reset(self._episode_seed)
        return agent

    def _count(self, view: View, length: int) -> float:
        """How many scenarios fit in the time limit, judged by the time that 128 of them take."""
        probe, start = self._build(StocOpt, length, scenarios=128), clock()
        probe.scores(view)
        finished = probe.last_scenarios or 0
        return finished if finished < 128 else finished * self.seconds / (clock() - start)
