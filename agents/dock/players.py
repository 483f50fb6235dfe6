"""How the agents that play every problem play a dock."""

import warnings
from typing import Any

from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.dock.advice import advise, sample_requests
from conveyor_gym.agents.dock.models import (
    DockGraphNetwork,
    DockNetwork,
    DockValue,
    SizedDockGraphNetwork,
)
from conveyor_gym.agents.dock.near import near_action
from conveyor_gym.agents.dock.scenarios import (
    refuse_own_scoring,
    stoc_opt_action,
    stoc_opt_options,
    stoc_opt_scores,
)
from conveyor_gym.agents.model import best_scored_action
from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.players import Players, ScenarioOptions
from conveyor_gym.agents.scenarios.samplers import Shuffled
from conveyor_gym.dock.view import DockView
from conveyor_gym.support.compiled.arrays import Floats


def _check_guided(agent: Any) -> None:
    refuse_own_scoring(agent)
    usual_budget = agent._is_default("scenarios") and agent._is_default("length")
    usual_sampler = type(agent.sampler) is Shuffled and not agent.sampler.count_spread
    if not (usual_budget and usual_sampler) or agent.stop_early or agent.weight != 1:
        warnings.warn(
            "On a dock guided draws no scenarios, so only its policy has an effect.", stacklevel=4
        )


def _guided_action(agent: ScenarioAgent, model: DockValue, view: DockView) -> int:
    _check_guided(agent)
    if overrides(agent, "scores"):
        return best_scored_action(agent, view)
    return model.searching.act(view)


def _guided_scores(agent: ScenarioAgent, model: DockValue, view: DockView) -> Floats:
    _check_guided(agent)
    return model.searching.scores(view)


PLAYERS = Players(
    near_action=near_action,
    stoc_opt_action=stoc_opt_action,
    stoc_opt_scores=stoc_opt_scores,
    stoc_opt_options=stoc_opt_options,
    guided_options=lambda _: ScenarioOptions(),
    guided_action=_guided_action,
    guided_scores=_guided_scores,
    models={
        ("ppo", "dock-network"): DockNetwork,
        ("ppo-raw", "dock-graph"): DockGraphNetwork,
        ("ppo-raw", "dock-sized-graph"): SizedDockGraphNetwork,
        ("learned", "dock-value"): DockValue,
    },
    request_keys=("spurs", "served"),
    advise=advise,
    sample_requests=sample_requests,
)
