"""The baselines of the paper, the oracles, and the shipped policies."""

from conveyor_gym.agents.deterministic import LocOpt, Near
from conveyor_gym.agents.online.online_opt import OnlineOpt
from conveyor_gym.agents.online.steady_state import SteadyState
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.agents.scenario_agents import StocNear, StocOpt
from conveyor_gym.agents.simple import Greedy, Oracle, Random
from conveyor_gym.agents.stochastic import Stochastic

__all__ = [
    "Greedy",
    "LocOpt",
    "Near",
    "OnlineOpt",
    "Oracle",
    "Random",
    "SteadyState",
    "StocNear",
    "StocOpt",
    "Stochastic",
    "make_agent",
]
