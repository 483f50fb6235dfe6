"""How the agents that play every problem play one conveyor."""

from typing import Any

from conveyor_gym.agents.conveyor.advice import sample_requests
from conveyor_gym.agents.conveyor.models.afterstates import TableModel
from conveyor_gym.agents.conveyor.models.nested import NestedModel
from conveyor_gym.agents.conveyor.models.networks import (
    ConveyorGraphNetwork,
    RegretModel,
    SoftGraphNetwork,
    SolverFeatureNetwork,
)
from conveyor_gym.agents.conveyor.models.soft_model import SoftModel
from conveyor_gym.agents.conveyor.models.value import ValueModel
from conveyor_gym.agents.conveyor.near import near_action
from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.players import Players, ScenarioOptions
from conveyor_gym.conveyor.view import View
from conveyor_gym.support.compiled.arrays import Floats


def _guided_action(agent: ScenarioAgent, model: ValueModel, view: View) -> int:
    """The model acts through the agent's `handicaps`."""
    return ScenarioAgent.act(agent, view)


def _guided_scores(agent: Any, model: ValueModel, view: View) -> Floats:
    """A weighted mean of the scenarios' scores and the model's."""
    votes = 0 if model.is_ending(view) else model.votes
    scores: Floats = ScenarioAgent.scores(agent, view) / (1 + agent.weight * votes)
    return scores


def _own_options(agent: ScenarioAgent) -> ScenarioOptions:
    return ScenarioOptions(agent.scenarios, agent.seconds, agent.length)


PLAYERS = Players(
    near_action=near_action,
    stoc_opt_action=ScenarioAgent.act,
    stoc_opt_scores=ScenarioAgent.scores,
    stoc_opt_options=_own_options,
    guided_options=_own_options,
    guided_action=_guided_action,
    guided_scores=_guided_scores,
    models={
        ("ppo", "network"): SolverFeatureNetwork,
        ("ppo", "soft-graph"): SoftGraphNetwork,
        ("ppo-raw", "nested"): NestedModel,
        ("ppo-raw", "graph"): ConveyorGraphNetwork,
        ("learned", "soft"): SoftModel,
        ("learned", "table"): TableModel,
        ("learned", "network"): RegretModel,
    },
    request_keys=(),
    sample_requests=sample_requests,
)
